%% A plain gen_server, which knows nothing of UBF and crashes on any request but its own.
-module(counter).
-behaviour(gen_server).
-export([start/0, init/1, handle_call/3, handle_cast/2, handle_info/2]).

start() -> gen_server:start({local, counter}, ?MODULE, [], []).

init([]) -> {ok, #{total => 0, watchers => [], waiting => []}}.

handle_call({add, N}, _, State = #{total := Total, watchers := Watchers, waiting := Waiting}) ->
    [Watcher ! {event_out, {total, Total + N}} || Watcher <- Watchers],
    [self() ! {release, From} || From <- Waiting],
    {reply, Total + N, State#{total := Total + N, waiting := []}};
handle_call(next, From, State = #{waiting := Waiting}) ->
    {noreply, State#{waiting := [From | Waiting]}};
handle_call(watch, {Pid, _}, State = #{watchers := Watchers}) ->
    link(Pid),
    monitor(process, Pid),
    {reply, ok, State#{watchers := [Pid | Watchers]}};
handle_call(watchers, _, State = #{watchers := Watchers}) ->
    {reply, length(Watchers), State};
handle_call({wrong, atom}, _, State) ->
    {reply, oops, State};
handle_call({wrong, pid}, _, State) ->
    {reply, self(), State};
handle_call(quit, _, State) ->
    {stop, normal, ok, State};
handle_call({stated, Request}, {Pid, Tag}, State) ->
    Relay = spawn(fun() -> receive {_, Reply} -> Pid ! {Tag, {Reply, none}} end end),
    case handle_call(Request, {Relay, relayed}, State) of
        {reply, Reply, Next} -> {reply, {Reply, none}, Next};
        Deferred -> Deferred
    end;
handle_call(stop, _, State) ->
    {stop, {shutdown, {asked, self()}}, State}.

handle_cast(reset, State) -> {noreply, State#{total := 0}}.

handle_info({release, From}, State) ->
    gen_server:reply(From, ok),
    {noreply, State};
handle_info({'DOWN', _, process, Pid, normal}, State = #{watchers := Watchers}) ->
    {noreply, State#{watchers := Watchers -- [Pid]}}.
