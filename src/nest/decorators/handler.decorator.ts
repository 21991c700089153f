import type { Rule } from '../../contract/contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { UbfError } from '../../term/error.js';
import type { Binding } from '../server/bound-method.js';
import { STREAM_SCOPE } from '../server/stream-scope.js';
import { bind, serviceOf, withInnermost, type ServiceRef } from './binding.js';
import type { CheckedDecorator } from './method-types.js';

/** A rule, named by strings. */
export interface RuleRef {
  /** Default: the app's only service. */
  service?: ServiceRef;
  /** One state or several. Leave it out for an anystate rule. */
  state?: string | readonly string[];
  /** The name of the request's type. */
  request: string;
}

/**
 * Makes a controller's method the handler of one or more rules, and attaches
 * {@link UbfContractInterceptor} to it. With a generated contract, the compiler checks the method's
 * payload, context and return type.
 *
 * @example
 * ```ts
 * @UbfHandler(irc.states.active.joinGroup)
 * join(@Payload() [, group]: Irc.JoinGroup, @Ctx() ctx: UbfContext<Irc>): Irc.Ok {
 *   ctx.session.join(group);
 *   return 'ok';
 * }
 * ```
 */
export function UbfHandler<Rules extends readonly [Rule, ...Rule[]]>(
  ...rules: Rules
): unknown extends NonNullable<Rules[number]['types']>['rule']['request']
  ? MethodDecorator
  : CheckedDecorator<
      NonNullable<Rules[number]['types']>['rule']['request'],
      NonNullable<Rules[number]['types']>['rule']['reply'],
      Rules[number] | NonNullable<Rules[number]['types']>['contract'],
      Rules[number]['request']
    >;
/**
 * Names the rule by strings, which the compiler does not check: for a contract that is loaded at run
 * time, or a method whose pipes or interceptors change its types. Start-up checks the names.
 */
export function UbfHandler(...rules: readonly [RuleRef, ...RuleRef[]]): MethodDecorator;
export function UbfHandler(...rules: readonly (Rule | RuleRef)[]): unknown {
  const register = bind((rules.length > 0 ? rules : [undefined]).flatMap(bindingsOf));
  return rules.some(mayStream) ? withInnermost(STREAM_SCOPE, register) : register;
}

/** Of a rule that is named by strings, the replies are not known yet. */
function mayStream(rule: Rule | RuleRef): boolean {
  const { replyType } = rule as Partial<CompiledRule>;
  return replyType?.shapes.some(({ kind }) => kind === 'list') ?? true;
}

function bindingsOf(rule: Rule | RuleRef | undefined): Binding[] {
  if (typeof rule?.request !== 'string') {
    throw new UbfError(
      'invalid_setup',
      "@UbfHandler needs a rule, such as irc.states.start.logon or { service: 'irc', state: 'start', request: 'logon' }." +
        (rule === undefined
          ? ' It got undefined: is the name misspelt, or the generated module out of date?'
          : ''),
    );
  }
  const service = serviceOf('UbfHandler', 'contract' in rule ? rule.contract : rule.service);
  return [rule.state]
    .flat()
    .map((state) => ({ kind: 'call', service, state, request: rule.request }));
}
