%% Evaluates each line of its input, and prints the value. Variables last from line to line.
-module(driver).
-export([main/0, worker/0, run/2]).

main() ->
    io:format("=> ready~n"),
    loop(erl_eval:new_bindings()).

loop(Bindings) ->
    case io:get_line("") of
        eof ->
            halt();
        Line ->
            {Value, Next} = evaluate(Line, Bindings),
            io:format("=> ~0p~n", [Value]),
            loop(Next)
    end.

evaluate(Line, Bindings) ->
    try
        {ok, Tokens, _} = erl_scan:string(Line),
        {ok, Expressions} = erl_parse:parse_exprs(Tokens),
        {value, Value, Next} = erl_eval:exprs(Expressions, Bindings),
        {Value, Next}
    catch
        Class:Reason -> {{Class, Reason}, Bindings}
    end.

%% A process that runs the funs that run/2 gives it, and leaves other messages in its mailbox.
worker() ->
    spawn(fun Work() ->
        receive
            {run, From, Fun} -> From ! {self(), try Fun() catch Class:Reason -> {Class, Reason} end}
        end,
        Work()
    end).

run(Worker, Fun) ->
    Worker ! {run, self(), Fun},
    receive {Worker, Result} -> Result end.
