# Two members chat, with nothing but the exported schema and a length prefix.
import io, socket, struct, sys
import avro.io, avro.schema

schema = avro.schema.parse(open(sys.argv[2], encoding="utf-8").read())


class Member:
    def __init__(self):
        self.stream = socket.create_connection(("127.0.0.1", int(sys.argv[1]))).makefile("rwb")
        self.events = []
        assert self.read()["hello"]["service"] == "meta_server"

    def read(self):
        (size,) = struct.unpack(">I", self.stream.read(4))
        body = io.BytesIO(self.stream.read(size))
        return avro.io.DatumReader(schema).read(avro.io.BinaryDecoder(body))

    def ask(self, **message):
        body = io.BytesIO()
        avro.io.DatumWriter(schema).write(message, avro.io.BinaryEncoder(body))
        self.stream.write(struct.pack(">I", body.tell()) + body.getvalue())
        self.stream.flush()
        while "event_out" in (answer := self.read()):
            self.events.append(answer["event_out"]["event"])
        self.state = answer["reply"]["state"]
        return answer["reply"]["answer"]


ann, bob = Member(), Member()
print(*ann.ask(command={"services": {}})["ubf_result"]["services"])
for member, nick in (ann, "ann"), (bob, "bob"):
    started = member.ask(command={"start_session": {"service": "irc"}})
    assert "ok" in started["ubf_result"] and member.state == "start"
    early = member.ask(request={"list_groups": {}})["ubf_breach"]["client_broke_contract"]
    assert "logon" in early["expected"]
    assert member.ask(request={"logon": {}})["proceed"]["nick"].startswith("guest")
    assert member.state == "active"
    assert member.ask(request={"change_nick": {"nick": nick}}) == {"boolean": True}
    assert member.ask(request={"join_group": {"group": "nest"}}) == {"ok": {}}

assert bob.ask(request={"say": {"group": "nest", "text": "h\u00e5\u20ac"}})["boolean"]
print(*ann.ask(request={"list_groups": {}})["group_list"])
print(*(kind for event in ann.events for kind in event))
print(ann.events[-1]["said"]["nick"], ascii(ann.events[-1]["said"]["text"]))
