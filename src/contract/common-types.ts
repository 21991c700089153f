/** What a directive, `loadContract` and the command line call the contract of common types. */
export const COMMON = 'ubf:common';

/** It is held as text, not in a file, so that `parseContract` and bundled programs have it too. */
export const COMMON_SOURCE: string = String.raw`+NAME("common").
+VSN("1.0").

+TYPES
  text()      :: ubfstring();
  date()      :: ubfstring() "@date A moment, in ISO 8601.";
  timestamp() :: integer() "@date A moment, in milliseconds since 1970.";
  uuid()      :: ubfstring() "@pattern ^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$";
  email()     :: ubfstring() "@length ..254 @pattern ^[^[:cntrl:] @]+@[^[:cntrl:] @.]+([.][^[:cntrl:] @.]+)+$";
  decimal()   :: ubfstring() "@pattern ^-?(0|[1-9][0-9]*)([.][0-9]+)?$
An exact number, such as a price.";

  json()        :: json_null() | boolean() | -9007199254740991..9007199254740991 | float()
                 | ubfstring() | [json()] | json_object() "Any JSON value.";
  json_null()   :: undefined "@null";
  json_object() :: {'#P', [{binary(), json()}]} "@map".
`;
