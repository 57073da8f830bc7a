import type { Logger } from '../../log.js';
import type { GuestMail, LogLevel } from './wire.js';

/** A handler that logs in a loop cannot wait for its lines to be sent, so those beyond this are counted and dropped. */
const MAX_LINES_PER_TURN = 10_000;
let linesThisTurn = 0;

/** A logger whose lines the host writes. */
export function guestLog(send: (mail: GuestMail) => void, scope: number, bound: object = {}): Logger {
  const write = (level: LogLevel, fields: object, message: string | undefined): void =>
    send({ kind: 'log', scope, level, fieldsJson: toJson({ ...bound, ...fields }), message: message?.toString() });
  const endTurn = (): void => {
    const dropped = linesThisTurn - MAX_LINES_PER_TURN;
    if (dropped > 0) write('warn', { dropped }, 'the handler logs faster than its lines can be passed on');
    linesThisTurn = 0;
  };
  const method = (level: LogLevel) => (first: unknown, message?: string) => {
    if (++linesThisTurn === 1) setImmediate(endTurn);
    if (linesThisTurn > MAX_LINES_PER_TURN) return;
    if (first instanceof Error) write(level, { err: first }, message ?? first.message);
    else if (typeof first === 'object' && first !== null) write(level, first, message);
    else write(level, {}, String(first));
  };
  return {
    debug: method('debug'),
    info: method('info'),
    warn: method('warn'),
    error: method('error'),
    child: (fields) => guestLog(send, scope, { ...bound, ...fields }),
  };
}

function toJson(fields: object): string {
  try {
    return JSON.stringify(fields, (_name, value: unknown) => {
      if (value instanceof Error) return { ...value, type: value.name, message: value.message, stack: value.stack };
      return typeof value === 'bigint' ? value.toString() : value;
    });
  } catch {
    return '{"fields":"cannot be shown as JSON"}';
  }
}
