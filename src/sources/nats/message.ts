import type { Msg } from '@nats-io/transport-node';
import { messageOf } from '../../errors.js';
import { Envelope } from '../../message/envelope.js';
import { MAX_LABEL_LENGTH } from '../../message/outputs.js';

type NatsMessage = Pick<Msg, 'subject' | 'data' | 'headers'>;

const SUBJECT_HEADER = 'x-millrace-subject';

export function envelopeOf(message: NatsMessage, eventTime: number, maxMessageBytes: number): Envelope {
  const { data } = message;
  if (data.length > maxMessageBytes) {
    const note = Envelope.ofText(JSON.stringify({ sizeBytes: data.length }), eventTime);
    note.fault = `the message has ${data.length} bytes, which is over limits.maxMessageBytes (${maxMessageBytes})`;
    return note;
  }
  const envelope = Envelope.ofBytes(Buffer.from(data.buffer, data.byteOffset, data.length), 0, data.length, eventTime);
  try {
    const headers = [...(message.headers ?? [])].map(([name, values]): [string, string] => [name, values[0] ?? '']);
    headers.push([SUBJECT_HEADER, message.subject]);
    const length = headers.reduce((sum, [name, value]) => sum + name.length + value.length, 0);
    if (length > MAX_LABEL_LENGTH)
      envelope.fault = `its headers have ${length} characters; the limit is ${MAX_LABEL_LENGTH}`;
    else envelope.headers = Object.freeze(Object.fromEntries(headers));
  } catch (error) {
    envelope.fault = `its headers cannot be read: ${messageOf(error)}`;
  }
  return envelope;
}

/** Whether a subject fits a filter, in which `*` stands for one token and a last `>` for one or more. */
export function subjectMatches(filter: readonly string[], subject: string): boolean {
  const tokens = subject.split('.');
  const open = filter.at(-1) === '>';
  if (open ? tokens.length < filter.length : tokens.length !== filter.length) return false;
  return filter.every((token, at) => token === '*' || token === tokens[at] || (open && at === filter.length - 1));
}
