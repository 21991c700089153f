"""A stock Thrift client or server for depot.thrift: depot-peer.py GENERATED FORMAT [PORT]"""
import sys

generated, name, *port = sys.argv[1:]
sys.path.insert(0, generated)

from depot import Depot
from depot.ttypes import Crate, Missing, Owner, Size
from stock.ttypes import Busy, Place
from thrift.protocol import TBinaryProtocol, TCompactProtocol
from thrift.server import TServer
from thrift.Thrift import TApplicationException
from thrift.transport import TSocket, TTransport

transports = TTransport.TFramedTransportFactory() if name[0] == 'f' else TTransport.TBufferedTransportFactory()
protocols = TCompactProtocol.TCompactProtocolFactory() if 'c' in name else TBinaryProtocol.TBinaryProtocolFactory()

CRATE = Crate(
    serial=2**63 - 1, sealed=True, tilt=-128, floor=-300, count=70000, weight=0.1, photo=b'\x00\xff',
    size=Size.LARGE, labels=['é€😀'], routes={3}, readings={'a': [1, -2], 'b': []},
    spares={Size.SMALL: Place('B', 2)}, checks=[True, False], owner=Owner(badge=-5), inside=[],
    place=Place('C', 3),
)
BARE = Crate(serial=1)
BARE.count = BARE.size = BARE.labels = BARE.place = None


def failure(call, *args):
    try:
        return call(*args)
    except TApplicationException as error:
        return f'{error.type} {error.message}'
    except (Missing, Busy) as error:
        return f'{type(error).__name__} {error.why}'


def call(port):
    transport = transports.getTransport(TSocket.TSocket('127.0.0.1', port))
    client = Depot.Client(protocols.getProtocol(transport))
    transport.open()
    client.log('first')
    print(client.ping(), client.mirror(CRATE) == CRATE, client.mirror(BARE).readings)
    print(client.divide(1, None), client.find('any'))
    print(failure(client.find, 'lost'), failure(client.find, 'late'))
    print(failure(client.divide, 1, 0))
    print(failure(client.mirror, Crate(serial=1, size=7)).split(':')[:2])


class Handler:
    def ping(self):
        pass

    def mirror(self, crate):
        return BARE if crate is None else CRATE if crate == CRATE else None

    def divide(self, a, b):
        return a / b

    def find(self, label):
        raise Missing(label) if label == 'lost' else Busy(label)

    def log(self, line):
        print(f'logged {line}', flush=True)


class AnnouncedSocket(TSocket.TServerSocket):
    def listen(self):
        super().listen()
        print(self.handle.getsockname()[1], flush=True)


if port:
    call(int(port[0]))
else:
    socket = AnnouncedSocket('127.0.0.1', 0)
    TServer.TSimpleServer(Depot.Processor(Handler()), socket, transports, protocols).serve()
