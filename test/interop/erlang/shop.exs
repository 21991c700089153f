# Ordinary Elixir, with no knowledge of UBF: a GenServer to be called, and a client of a Nest service.
defmodule Shop.Item do
  defstruct [:sku, :note, :added, internal: :unseen]
end

defmodule Shop do
  use GenServer

  def init(items), do: {:ok, items}

  def handle_call({:add, %Shop.Item{sku: sku} = item}, {from, _}, items) when is_binary(sku) do
    send(from, {:event_out, {:added, String.upcase(sku)}})
    item = Map.merge(%Shop.Item{}, %{item | added: DateTime.add(item.added, 60)})
    {:reply, :ok, Map.put(items, sku, item)}
  end

  def handle_call({:get, sku}, _, items), do: {:reply, items[sku], items}
  def handle_call(:notes, _, items), do: {:reply, Map.new(items, fn {k, v} -> {k, v.note} end), items}
  def handle_call(:wrong, _, items), do: {:reply, %{sku: 7}, items}
  def handle_cast({:drop, sku}, items), do: {:noreply, Map.delete(items, sku)}
end

defmodule Client do
  use GenServer

  def init(state), do: {:ok, state}

  def handle_call({:process, _port}, _, state) do
    server = {:"Store", :"nest@127.0.0.1"}
    event = fn -> receive do: (message -> message) end
    talk(&GenServer.call(server, &1), &GenServer.cast(server, &1), event)
    {:noproc, _} = try do: GenServer.call({Store, elem(server, 1)}, :info), catch: (:exit, why -> why)
    {:reply, :ok, state}
  end

  def handle_call({:socket, port}, _, state) do
    {:ok, socket} = :gen_tcp.connect({127, 0, 0, 1}, port, [:binary, packet: 4, active: false])
    write = &:gen_tcp.send(socket, :erlang.term_to_binary(&1))
    read = fn -> socket |> :gen_tcp.recv(0) |> elem(1) |> :erlang.binary_to_term() end
    {:"ebf1.0", "meta_server", _} = read.()
    talk(&(write.(&1) && read.()), &write.({:event_in, &1}), read)
    {:reply, :ok, state}
  end

  defp talk(call, cast, event) do
    {["shop"], :start} = call.(:services)
    args = %{user: "josé", since: ~U[2024-01-01 00:00:00Z], admin: nil}
    {{:ok, "welcome"}, :none} = call.({:startSession, "shop", args})
    {nil, :none} = call.({:get, "tea"})
    {:ok, :none} = call.({:add, %Shop.Item{sku: "tea", added: ~U[2024-02-29 12:00:00.123Z]}})
    {:event_out, {:added, "TEA"}} = event.()
    {:ok, :none} = call.({:add, %{sku: "café", note: "hot", added: ~D[2024-03-01]}})
    {:event_out, {:added, "CAFÉ"}} = event.()
    {%Shop.Item{sku: "tea", note: nil, added: added}, :none} = call.({:get, "tea"})
    true = added == ~U[2024-02-29 12:00:00.123Z]
    {%{added: ~D[2024-03-01]}, :none} = call.({:get, "café"})
    cast.({:drop, "tea"})
    true = call.(:notes) == {%{"café" => "hot"}, :none}
    bad = {:add, %{sku: "tea", nose: 1}}
    {{:clientBrokeContract, ^bad, [_ | _]}, :none} = call.(bad)
    {{:serverBrokeContract, {:error, "out of stock"}, _}, :none} = call.(:wrong)
  end
end

{:ok, _} = GenServer.start(Shop, %{}, name: Shop)
{:ok, _} = GenServer.start(Shop, %{}, name: {:global, :shop})
{:ok, _} = GenServer.start(Client, [], name: Client)
far_args = ~w(-start_epmd false +S 1 -kernel inet_dist_use_interface {127,0,0,1} -setcookie #{Node.get_cookie()})c
{:ok, _, far} = :peer.start_link(%{name: :far, host: ~c"127.0.0.1", args: far_args})
:yes = :global.register_name(:far, Node.spawn(far, :timer, :sleep, [:infinity]))
IO.puts("ready")
IO.read(:eof)
