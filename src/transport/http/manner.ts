import type { Manner } from '../../protocol/link.js';

/** HTTP has no room for a hello or a state, and the URL picks the service. */
export const JSON_RPC_MANNER: Manner = {
  format: 'jsonrpc',
  hello: false,
  simpleReplies: true,
  native: true,
};
