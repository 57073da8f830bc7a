import { isatty } from 'node:tty';
import { destination, pino, stdSerializers } from 'pino';
import type { Logger } from '../src/log.js';
import type { LogLevel } from '../src/settings.js';
import { unicodeEscape } from '../src/text.js';

const STDERR = 2;
/** Takes the progress line away, so that a log line does not run into it. */
export const CLEAR_LINE = '\r\x1b[K';

export const onTerminal = (): boolean => isatty(STDERR);

/** Each thread has its own. It writes at once, so that a crash loses no line. */
export async function createLogger(level: LogLevel): Promise<Logger> {
  const options = { level, base: null, serializers: { err: stdSerializers.err } };
  const stderr = destination({ fd: STDERR, sync: true });
  if (!onTerminal()) return pino<never>(options, stderr);
  const { prettyFactory } = await import('pino-pretty');
  const pretty = prettyFactory({
    colorize: true,
    singleLine: true,
    translateTime: 'SYS:HH:MM:ss',
    messageFormat: (entry, key) => printable(String(entry[key])),
  });
  return pino<never>(options, { write: (line) => void stderr.write(CLEAR_LINE + pretty(line)) });
}

/** Users' text must not steer the terminal, or pass for a line of ours. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => (control === '\n' ? '\n    ' : unicodeEscape(control)));
}
