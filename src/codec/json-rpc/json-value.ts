// JSON that no contract describes, such as an error's details, to and from JavaScript's own values.
import { float, isFloat } from '../../term/term.js';
import { isJsonArray, isJsonObject, jsonObject, type Json } from '../jsf/json-tree.js';

/** As `JSON.parse` would give it, but that a large integer is a `bigint`. */
export function valueOfJson(json: Json): unknown {
  if (isJsonArray(json)) return json.map(valueOfJson);
  if (isJsonObject(json))
    return Object.fromEntries(json.members.map(([key, value]) => [key, valueOfJson(value)]));
  return isFloat(json) ? json.value : json;
}

/** The tree of a value that `JSON.parse` has given. */
export function jsonOfValue(value: unknown): Json {
  if (typeof value === 'string') return value.toWellFormed();
  if (typeof value === 'number') return Number.isSafeInteger(value) ? value : float(value);
  if (typeof value !== 'object' || value === null) return value as boolean | null;
  if (Array.isArray(value)) return value.map(jsonOfValue);
  return jsonObject(
    Object.entries(value).map(([key, each]) => [key.toWellFormed(), jsonOfValue(each)]),
  );
}
