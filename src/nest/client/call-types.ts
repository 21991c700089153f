import type { ContractTypes } from '../../contract/contract.js';

/** Any request of a contract. */
export type RequestOf<Types extends ContractTypes> =
  Types['calls'][keyof Types['calls']]['request'];

/** The replies that a request may get. */
export type ReplyTo<Types extends ContractTypes, Request> = Request extends unknown
  ? {
      [Name in keyof Types['calls']]: Request extends Types['calls'][Name]['request']
        ? Types['calls'][Name]['reply']
        : never;
    }[keyof Types['calls']]
  : never;

/** A pattern for a client that has no generated types. With them, there is none. */
export type LoosePattern<Types extends ContractTypes> = string extends keyof Types['calls']
  ? string
  : never;

/** The items of those of a request's replies that are lists. */
export type ItemOf<Reply> = unknown extends Reply
  ? unknown
  : Reply extends readonly (infer Item)[]
    ? number extends Reply['length']
      ? Item
      : never
    : never;
