# Two members chat, with nothing but protoc's output and a length prefix.
import socket, struct, sys
from irc_pb2 import UbfMessage


class Member:
    def __init__(self):
        self.stream = socket.create_connection(("127.0.0.1", int(sys.argv[1]))).makefile("rwb")
        self.events = []
        assert self.read().hello.service == "meta_server"

    def read(self):
        (size,) = struct.unpack(">I", self.stream.read(4))
        return UbfMessage.FromString(self.stream.read(size))

    def ask(self, **message):
        body = UbfMessage(**message).SerializeToString()
        self.stream.write(struct.pack(">I", len(body)) + body)
        self.stream.flush()
        while (answer := self.read()).HasField("event_out"):
            self.events.append(answer.event_out.event)
        return answer.reply


ann, bob = Member(), Member()
print(*ann.ask(command={"services": {}}).answer.ubf_result.services.items)
for member, nick in (ann, "ann"), (bob, "bob"):
    started = member.ask(command={"start_session": {"service": "irc"}})
    assert started.answer.ubf_result.HasField("ok") and started.state == "start"
    early = member.ask(request={"list_groups": {}}).answer.ubf_breach.client_broke_contract
    assert "logon" in early.expected
    logon = member.ask(request={"logon": {}})
    assert logon.answer.proceed.nick.startswith("guest") and logon.state == "active"
    assert member.ask(request={"change_nick": {"nick": nick}}).answer.boolean
    assert member.ask(request={"join_group": {"group": "nest"}}).answer.HasField("ok")

# A request with nothing in it is a breach, and the session goes on.
assert ann.ask(request={}).answer.HasField("ubf_breach")
assert bob.ask(request={"say": {"group": "nest", "text": "h\u00e5\u20ac"}}).answer.boolean
print(*ann.ask(request={"list_groups": {}}).answer.group_list.items)
print(*(event.WhichOneof("kind") for event in ann.events))
print(ann.events[-1].said.nick, ascii(ann.events[-1].said.text))
