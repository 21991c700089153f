import { compiled, type CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { answersItself } from '../../protocol/server/meta-service.js';
import { resolveResumable } from '../../protocol/server/resume/options.js';
import type { Handler, Service } from '../../protocol/server/service.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Binding, BoundMethod } from './bound-method.js';
import { payloadWarnings } from './payload-parameters.js';
import type { ServiceOptions } from './server-options.js';

/** A decorated method, and the way to run it for one of its bindings. */
export interface Registration {
  readonly method: BoundMethod;
  handler(binding: Binding): Handler;
}

/** What a method can be the handler of: a rule, a hook, an event, or all other events. */
type Slot =
  CompiledRule | 'start' | 'restart' | 'stop' | 'pause' | 'resume' | `event ${string}` | 'events';

interface Draft {
  readonly contract: CompiledContract;
  readonly options: Partial<ServiceOptions>;
  readonly slots: Map<Slot, { readonly label: string; readonly handler: Handler }>;
}

/**
 * Puts the handlers to their contracts' rules. Throws with every fault if they do not fit one to one.
 *
 * @param only - If given, the services to serve; the handlers of any others are left alone.
 */
export function assembleServices(
  registrations: readonly Registration[],
  configured: readonly ServiceOptions[],
  only: readonly ServiceOptions[] | undefined,
  warn: (message: string) => void,
): Map<string, Service> {
  const faults: string[] = [];
  const drafts = new Map<string, Draft>();
  const declare = (options: ServiceOptions): void => {
    const contract = compiled(options.contract);
    const earlier = drafts.get(contract.name);
    if (!earlier)
      drafts.set(contract.name, { contract, options: { ...options }, slots: new Map() });
    else if (earlier.contract === contract || String(earlier.contract) === String(contract))
      Object.assign(earlier.options, options);
    else faults.push(`two different contracts are named "${contract.name}".`);
  };
  const isServed = (name: string): boolean =>
    only?.some(({ contract }) => contract.name === name) ?? true;
  const mentioned = registrations.flatMap(({ method }) =>
    method.bindings.flatMap(({ service }) => (typeof service === 'object' ? service : [])),
  );
  // Handlers' contracts come first: they are the ones whose integers the handlers were typed for.
  [
    ...[...new Set(mentioned)].map((contract) => ({ contract })),
    ...configured,
    ...(only ?? []),
  ].forEach(declare);

  for (const registration of registrations) {
    const rules: CompiledRule[] = [];
    for (const binding of registration.method.bindings) {
      const { label } = registration.method;
      const name = typeof binding.service === 'object' ? binding.service.name : binding.service;
      if (name !== undefined && !isServed(name)) continue;
      const draft =
        name === undefined
          ? drafts.size === 1
            ? [...drafts.values()][0]
            : undefined
          : drafts.get(name);
      const slot = draft
        ? slotOf(draft.contract, binding)
        : { fault: unknownService(name, [...drafts.keys()]) };
      if (typeof slot === 'object' && 'fault' in slot) faults.push(`${label}: ${slot.fault}`);
      else if (draft!.slots.has(slot))
        faults.push(
          `${draft!.contract.name}: ${describe(slot)} has two handlers, ${draft!.slots.get(slot)!.label} and ${label}.`,
        );
      else draft!.slots.set(slot, { label, handler: registration.handler(binding) });
      if (typeof slot === 'object' && !('fault' in slot)) rules.push(slot);
    }
    for (const warning of payloadWarnings(registration.method, rules))
      warn(printable(warning, 1000));
  }

  const served = [...drafts.values()].filter(({ contract }) => isServed(contract.name));
  const services = new Map(
    served.map((draft) => [draft.contract.name, finish(draft, faults, warn)]),
  );
  if (services.size === 0 && faults.length === 0) {
    faults.push(
      "there is no service. Put @UbfHandler on a method, and list its class among a module's controllers.",
    );
  }
  if (faults.length === 0) return services;
  throw new UbfError(
    'invalid_setup',
    `UbfServer cannot start:${faults.map((fault) => `\n  - ${printable(fault, 1000)}`).join('')}`,
  );
}

function finish(
  { contract, options, slots }: Draft,
  faults: string[],
  warn: (message: string) => void,
): Service {
  const info = options.info ?? `${contract.name} ${contract.version}`.trim();
  const texts = { info, description: options.description ?? info };
  const handlers = new Map<CompiledRule, Handler>();
  for (const rule of contract.rules) {
    const handler = slots.get(rule)?.handler;
    if (handler) handlers.set(rule, handler);
    else if (!answersItself(rule, texts))
      faults.push(`${contract.name}: ${describe(rule)} has no handler.`);
  }
  const eventHandlers = new Map<string, Handler>();
  for (const event of Object.keys(contract.clientEvents)) {
    const handler = (slots.get(`event ${event}`) ?? slots.get('events'))?.handler;
    if (handler) eventHandlers.set(event, handler);
    else
      warn(
        printable(
          `${contract.name}: the client's event ${event}() has no @UbfEvent handler, so it will be dropped`,
        ),
      );
  }
  const [start, restart, stop, pause, resume] = (
    ['start', 'restart', 'stop', 'pause', 'resume'] as const
  ).map((hook) => slots.get(hook)?.handler);
  const resumable = resolveResumable(options.resumable);
  if (!resumable && (pause ?? resume))
    warn(
      printable(
        `${contract.name}: its pause and resume hooks will not run, since its options lack resumable: true`,
      ),
    );
  return {
    contract,
    resumable,
    pause,
    resume,
    ...texts,
    serial: options.serial === true || !contract.isStateless,
    handlers,
    eventHandlers,
    start,
    restart,
    stop,
  };
}

function slotOf(contract: CompiledContract, binding: Binding): Slot | { fault: string } {
  if (binding.kind === 'event') {
    const { event } = binding;
    if (event === undefined) return 'events';
    if (contract.clientEvents[event]) return `event ${event}`;
    return {
      fault: `${contract.name} has no EVENT <= ${event}().${didYouMean(event, Object.keys(contract.clientEvents))}`,
    };
  }
  if (binding.kind !== 'call') return binding.kind;
  const { state, request } = binding;
  const rules = state === undefined ? contract.anystate : contract.states[state];
  if (!rules)
    return {
      fault: `${contract.name} has no state '${state}'.${didYouMean(String(state), Object.keys(contract.states))}`,
    };
  if (rules[request]) return rules[request];
  const elsewhere = contract.rules.filter((rule) => rule.request === request).map(placeOf);
  const hint =
    elsewhere.length > 0
      ? ` It has one in ${elsewhere.join(' and ')}.`
      : didYouMean(request, Object.keys(rules));
  return {
    fault: `${contract.name} has no rule for ${request}() in ${placeOf({ state })}.${hint}`,
  };
}

function unknownService(name: string | undefined, known: readonly string[]): string {
  if (name === undefined && known.length > 1)
    return `name the service that this is for: ${known.join(' or ')}.`;
  const which = name === undefined ? 'no service' : `no service '${name}'`;
  return `there is ${which}. List its contract in the 'services' of UbfModule or UbfServer.${didYouMean(name ?? '', known)}`;
}

function placeOf({ state }: { state: string | undefined }): string {
  return state === undefined ? 'anystate' : `state '${state}'`;
}

function describe(slot: Slot): string {
  if (typeof slot === 'object') return `${slot.request}() in ${placeOf(slot)}`;
  return slot === 'events'
    ? 'the catch-all for events'
    : slot.startsWith('event ')
      ? `the ${slot}()`
      : `the ${slot} hook`;
}
