import type { Clock } from '../clock.js';
import { UsageError } from '../errors.js';
import { compileExpression } from '../expr/compile.js';
import { ExpressionError } from '../expr/error.js';
import { truthOf } from '../expr/operators.js';
import { Scope } from '../expr/scope.js';
import type { Dict } from '../expr/values.js';
import type { MapHandler, Message, Output } from '../handlers/api.js';
import { LimitedLog } from '../log-limit.js';
import type { Logger } from '../log.js';
import { type Envelope, usualJsonOf } from '../message/envelope.js';
import { TimeError } from '../time/error.js';
import type { BuiltinCode } from '../topology/plan.js';
import { type BuiltinRole, BUILTINS } from './catalogue.js';
import { checkBuiltin } from './check.js';
import { compileEventTime } from './event-time.js';

interface BuiltinServices {
  readonly log: Logger;
  readonly clock: Clock;
  readonly count: (counter: 'expressionErrors' | 'unreadableTimes') => void;
}

/** A built-in map or transformer as a synchronous handler. What it passes on keeps its bytes, keys and headers. */
export function builtinMap(role: BuiltinRole, { name, kwargs }: BuiltinCode, services: BuiltinServices): MapHandler {
  const [problem] = checkBuiltin(role, name, kwargs);
  if (problem !== undefined) throw new UsageError(`built-in ${name}: ${problem.message}`);
  const parts = BUILTINS[role].get(name)!;
  const passes = parts.filter === undefined ? undefined : filter(kwargs[parts.filter]!, services);
  const timed = parts.time === undefined ? undefined : timer(kwargs[parts.time]!, kwargs[parts.layout!], services);
  if (passes === undefined && timed === undefined) return (message) => ({ value: message });
  return (message) => {
    const scope = new Scope(message.text(), services.clock, () => usualJsonOf(message as Envelope) as Dict | undefined);
    if (passes !== undefined && !passes(message, scope)) return null;
    return timed === undefined ? { value: message } : timed(message, scope);
  };
}

function filter(source: string, { log, clock, count }: BuiltinServices): (message: Message, scope: Scope) => boolean {
  const expression = compileExpression(source);
  const limited = new LimitedLog(log, clock);
  return (message, scope) => {
    try {
      return truthOf(expression(scope), 'a filter');
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      count('expressionErrors');
      limited.warn({ id: message.id, reason: error.message }, 'the filter failed on a message, which is dropped');
      return false;
    }
  };
}

function timer(
  source: string,
  layout: string | undefined,
  { log, clock, count }: BuiltinServices,
): (message: Message, scope: Scope) => Output {
  const eventTimeOf = compileEventTime(source, layout);
  const limited = new LimitedLog(log, clock);
  return (message, scope) => {
    try {
      return { value: message, eventTime: eventTimeOf(scope) };
    } catch (error) {
      if (!(error instanceof ExpressionError || error instanceof TimeError)) throw error;
      // The old time is often the moment of reading, which would make all of a backfill late.
      (message as Envelope).timed = false;
      count('unreadableTimes');
      limited.warn(
        { id: message.id, reason: error.message },
        "a message's time is unreadable, so it keeps its old one",
      );
      return { value: message };
    }
  };
}
