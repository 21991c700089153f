// Nest keeps one pattern for each method. Where another transport's decorator has set it, a
// UbfServer is shown the method under ours. A stand-in method would need no private part of Nest,
// but guards would see the wrong handler, and every other explorer would find the method twice.
import { BINDINGS, UBF_TRANSPORT, type BoundMethod } from '../server/bound-method.js';

/** The private parts of a `NestMicroservice` that are used here. Each has an explorer of its own. */
export interface Explored {
  readonly microservicesModule?: {
    readonly listenersController?: {
      readonly metadataExplorer?: { explore: (instance: object) => { methodKey: string }[] };
    };
  };
}

/** Whether a method's pattern is that of another transport. */
export function isShared(method: object): boolean {
  return (
    Reflect.hasOwnMetadata('microservices:pattern', method) &&
    Reflect.getOwnMetadata('microservices:transport', method) !== UBF_TRANSPORT
  );
}

/** Call before the microservice of a `UbfServer` looks for its handlers. */
export function revealSharedMethods({ microservicesModule }: Explored): void {
  const explorer = microservicesModule?.listenersController?.metadataExplorer;
  if (!explorer) return;
  const explore = explorer.explore.bind(explorer);
  explorer.explore = (instance) =>
    explore(instance).map((found) => {
      const method = Reflect.get(Reflect.getPrototypeOf(instance)!, found.methodKey) as object;
      const bound = Reflect.getOwnMetadata(BINDINGS, method) as BoundMethod | undefined;
      if (!bound || !isShared(method)) return found;
      const ours = { patterns: [`ubf:${bound.label}`], transport: UBF_TRANSPORT };
      return { ...found, ...ours, extras: { ubf: bound }, isEventHandler: false };
    });
}
