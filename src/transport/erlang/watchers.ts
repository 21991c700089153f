import type { ErlangTerm, Pid, Reference } from '../../codec/ebf/erlang-term.js';
import type { Channel } from './channel.js';
import { control, keyOf, type Address } from './signals.js';

/** A monitor or, without a reference, a link. */
export type Watch =
  | { readonly from: Pid; readonly to: Address; readonly ref: Reference }
  | { readonly from: Pid; readonly to: Pid; readonly ref?: undefined };

/** The monitors and links that a node's processes hold on one of ours. */
export class Watchers {
  size = 0;
  private readonly byWatcher = new Map<string, Map<string, Watch>>();

  constructor(private readonly channel: Channel) {}

  add(watch: Watch): void {
    const key = keyOf(watch.from);
    const watches = this.byWatcher.get(key) ?? new Map<string, Watch>();
    this.size -= watches.size;
    this.byWatcher.set(key, watches.set(watch.ref ? keyOf(watch.ref) : '', watch));
    this.size += watches.size;
  }

  remove(from: Pid, ref?: Reference): Watch | undefined {
    const [key, refKey] = [keyOf(from), ref ? keyOf(ref) : ''];
    const watches = this.byWatcher.get(key);
    const watch = watches?.get(refKey);
    if (!watches?.delete(refKey)) return undefined;
    this.size--;
    if (watches.size === 0) this.byWatcher.delete(key);
    return watch;
  }

  /** Fires one monitor, which makes the call that holds it exit. */
  tellMonitor(from: Pid, ref: Reference, reason: ErlangTerm): void {
    const watch = this.remove(from, ref);
    if (watch) tell(this.channel, watch, reason);
  }

  /** Tells one watcher, or all of them, that the process has exited. */
  tellExit(reason: ErlangTerm, only?: Pid): void {
    const groups = only ? [this.byWatcher.get(keyOf(only))] : this.byWatcher.values();
    for (const watches of groups) {
      for (const watch of watches?.values() ?? []) {
        this.remove(watch.from, watch.ref);
        tell(this.channel, watch, reason);
      }
    }
  }
}

/** Tells the holder of a monitor or a link that its process has exited. */
export function tell(channel: Channel, watch: Watch, reason: ErlangTerm): void {
  channel.send(
    watch.ref
      ? control.down(watch.to, watch.from, watch.ref, reason)
      : control.exit(watch.to, watch.from, reason),
  );
}
