# Two GenServers that raise an exception on any call: one that has a message, and one that has only fields.
defmodule Failing do
  use GenServer

  def init(state), do: {:ok, state}
  def handle_call(:message, _, _), do: raise("no café left")
  def handle_call(:fields, _, state), do: {:reply, Keyword.fetch!(state, :price), state}
end

for name <- [:message, :fields], do: {:ok, _} = GenServer.start(Failing, [], name: name)
IO.puts("ready")
IO.read(:eof)
