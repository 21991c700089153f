#!/usr/bin/env escript
%% An EBF peer made of gen_tcp and term_to_binary alone. A failed match ends it with a non-zero status.
-mode(compile).

-define(PATIENCE, 20000).
-define(SOCKET, [binary, {packet, 4}, {active, false}]).

%% Each term, in each way that OTP can write it, must come back as the same term.
main(["echo", Port]) ->
    Socket = connect(Port, "tally"),
    Ways = [[], [compressed], [{minor_version, 0}], [{minor_version, 1}], [{minor_version, 2}]],
    Echoed = [{Term, closed} = call(Socket, {echo, Term}, Way) || Term <- terms(), Way <- Ways],
    io:format("~b echoed~n", [length(Echoed)]);

main(["converse", Port]) ->
    Socket = connect(Port, "tally"),
    {{clientBrokeContract, {add, 1}, [open | _]}, closed} = call(Socket, {add, 1}),
    {ok, opened} = call(Socket, {open, text("ann")}),
    [send(Socket, {add, N}, []) || N <- lists:seq(1, 100)],
    [{{total, Total}, opened} = next(Socket) || N <- lists:seq(1, 100), Total <- [N * (N + 1) div 2]],
    {{summary, {'#S', "ann"}, 5050}, opened} = call(Socket, snapshot),
    {{serverBrokeContract, nope, [ok]}, opened} = call(Socket, {force, nope, opened}),
    {event_out, {heard, {poke, 7}}} = call(Socket, {event_in, {poke, 7}}),
    {ok, stop} = call(Socket, quit),
    {error, closed} = gen_tcp:recv(Socket, 0, ?PATIENCE),
    io:format("stopped~n");

%% A term with no meaning in UBF costs the connection.
main(["foreign", Port]) ->
    [begin
         Socket = connect(Port, "tally"),
         send(Socket, {echo, Term}, []),
         {error, closed} = gen_tcp:recv(Socket, 0, ?PATIENCE)
     end || Term <- [self(), make_ref(), #{a => 1}, fun lists:sum/1, <<1:3>>, [a | b]]],
    io:format("closed~n");

main(["chat", Port]) ->
    [Ann, Bob] = [member(Port, Nick) || Nick <- ["ann", "bob"]],
    Group = text("otp"),
    {ok, active} = call(Ann, {join, Group}),
    {event_out, {joins, {'#S', "ann"}, Group}} = next(Ann),
    {false, active} = call(Bob, {msg, Group, text("too soon")}),
    {ok, active} = call(Bob, {join, Group}),
    [{event_out, {joins, {'#S', "bob"}, Group}} = next(Each) || Each <- [Ann, Bob]],
    {[Group], active} = call(Bob, groups),
    {true, active} = call(Bob, {msg, Group, text([104, 229, 8364])}),
    {event_out, {msg, {'#S', "bob"}, Group, {'#S', Said}}} = next(Ann),
    ok = gen_tcp:close(Bob),
    {event_out, {leaves, {'#S', "bob"}, Group}} = next(Ann),
    io:format("~w~n", [unicode:characters_to_list(list_to_binary(Said))]);

%% Serves one connection, after printing its port.
main(["serve"]) ->
    {ok, Listener} = gen_tcp:listen(0, [{ip, loopback} | ?SOCKET]),
    {ok, Port} = inet:port(Listener),
    io:format("~b~n", [Port]),
    {ok, Socket} = gen_tcp:accept(Listener, ?PATIENCE),
    send(Socket, {'ebf1.0', text("calc"), text("")}, []),
    serve(Socket).

serve(Socket) ->
    case gen_tcp:recv(Socket, 0, ?PATIENCE) of
        {ok, Bytes} ->
            send(Socket, {answer(binary_to_term(Bytes)), none}, [compressed]),
            serve(Socket);
        {error, closed} ->
            ok
    end.

answer({sum, Numbers}) -> lists:sum(Numbers);
answer({scale, {point, X, Y}, K}) -> {point, X * K, Y * K};
answer({echo, Term}) -> Term;
answer(wrong) -> oops.

terms() ->
    [0, 255, 256, -1, 1 bsl 31, -(1 bsl 31) - 1, 1 bsl 53 + 1, 1 bsl 64, -(1 bsl 3000),
     0.1, 3.0, -1.0e300, 5.0e-324,
     ok, '', true, undefined, list_to_atom([233]), list_to_atom(lists:duplicate(255, 955)),
     <<>>, <<0, 255>>, binary:copy(<<"ab">>, 100000),
     text(""), text([104, 229, 8364]), {'#S', [255]}, text(lists:duplicate(70000, $a)),
     [], "bytes", [256], lists:duplicate(70000, 1), [[], [[]]],
     {}, list_to_tuple(lists:seq(1, 300)), {'#P', [{a, 1}, {a, 2}]}, {'$TYPE', "jpg", <<1>>}].

member(Port, Nick) ->
    Socket = connect(Port, "meta_server"),
    {{ok, _}, start} = call(Socket, {startSession, text("irc"), []}),
    {{ok, {'#S', _}}, active} = call(Socket, logon),
    {true, active} = call(Socket, {nick, text(Nick)}),
    Socket.

connect(Port, Name) ->
    {ok, Socket} = gen_tcp:connect({127, 0, 0, 1}, list_to_integer(Port), ?SOCKET),
    {'ebf1.0', {'#S', Name}, _} = next(Socket),
    Socket.

text(Characters) -> {'#S', binary_to_list(unicode:characters_to_binary(Characters))}.

call(Socket, Request) -> call(Socket, Request, []).

call(Socket, Request, Way) ->
    send(Socket, Request, Way),
    next(Socket).

send(Socket, Term, Way) -> ok = gen_tcp:send(Socket, term_to_binary(Term, Way)).

next(Socket) ->
    {ok, Bytes} = gen_tcp:recv(Socket, 0, ?PATIENCE),
    binary_to_term(Bytes).
