import type { Envelope } from '../message/envelope.js';
import { unicodeEscape } from '../text.js';
import type { Sink, SinkContext } from './port.js';

/** What could start a new log line or steer a terminal. */
const CONTROL_CHARACTERS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

export async function openLogSink({ log }: SinkContext): Promise<Sink> {
  return { sizeBytes: 0, write: (message) => log.info(lineOf(message)), cut: () => ({}), async close() {} };
}

function lineOf(message: Envelope): string {
  const headers = Object.entries(message.headers).map(([name, value]) => `${name}: ${value}, `);
  const line =
    `Payload - ${message.text()} Keys - ${message.keys.join(',')} EventTime - ${message.eventTime} ` +
    `Headers - ${headers.join('')} ID - ${message.id}`;
  return line.replace(CONTROL_CHARACTERS, (character) => SHORT_ESCAPES[character] ?? unicodeEscape(character));
}
