// Over `ebf`. Erlang's distribution, with a real node, is in test/interop.
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { UbfHandler } from 'nestjs-ubf';
import { atom, encode, parseContract, proplist, tuple, type Term } from 'nestjs-ubf/core';
import { boot } from '../../../test/support/apps.js';
import { RawPeer } from '../../../test/support/raw-peer.js';

const contract = parseContract(`+NAME("menu"). +VSN("1").
  +TYPES ask() :: ask; drink() :: 'café' | '茶'; echo() :: {echo, atom()};
    order() :: {order, [drink()], #'thé'{drink :: drink()}, ubfproplist(), atom()}.
  +ANYSTATE ask() => drink(); order() => order(); echo() => echo().`);

@Controller()
class Menu {
  readonly seen: unknown[] = [];

  @UbfHandler(contract.anystate.ask!)
  ask() {
    return 'café';
  }

  @UbfHandler(contract.anystate.order!)
  @UbfHandler(contract.anystate.echo!)
  mirror(@Payload() request: unknown[]) {
    this.seen.push(request.at(-1));
    return request;
  }
}

async function connect() {
  const options = {
    format: 'ebf',
    hello: false,
    simpleReplies: true,
    startService: contract,
  } as const;
  const { app, port } = await boot({ controllers: [Menu] }, options);
  const peer = await RawPeer.connect(port, 'ebf');
  const ask = (request: Term) => {
    const message = encode('ebf', request);
    const length = Buffer.alloc(4);
    length.writeUInt32BE(message.length);
    return peer.ask(Buffer.concat([length, message]));
  };
  return { ask, seen: app.get(Menu).seen };
}

const inBytes = (name: string) => atom(Buffer.from(name).toString('latin1'));
const order = (word: (name: string) => Term) =>
  tuple(
    atom('order'),
    [word('café'), word('茶')],
    tuple(word('thé'), word('café')),
    proplist([[atom('crème'), 1]]),
    atom('café'),
  );

describe("a contract's atoms beyond ASCII, over ebf", () => {
  it('are bytes for the reference, whatever it puts in an atom()', async () => {
    const { ask } = await connect();
    const echo = tuple(atom('echo'), atom('café'));
    expect(await ask(echo)).toEqual(echo);
    expect(await ask(atom('ask'))).toEqual(inBytes('café'));
    expect(await ask(order(inBytes))).toEqual(order(inBytes));
  });

  it('are characters for a peer that has sent them so, and its own atoms stay as they are', async () => {
    const { ask, seen } = await connect();
    expect(await ask(order(atom))).toEqual(order(atom));
    expect(await ask(atom('ask'))).toEqual(atom('café'));
    expect(seen).toEqual(['café']);
  });
});
