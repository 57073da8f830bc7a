import { BadMessageError, HaltError } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import { NO_TAGS, type Envelope } from '../message/envelope.js';

const MAX_ERROR_LENGTH = 2000;

/** A message that a vertex has given up on. */
export interface Failure {
  readonly at: PartitionId;
  readonly input: Envelope;
  readonly origin: string;
  readonly error: Error;
  readonly attempts: number;
}

/** The partition stops at this message, and all before it is sound. */
export class MessageHalt extends HaltError {
  readonly vertex: string;
  /** Of the step's input that the message came from. */
  readonly ordinal: number;

  constructor({ at, input, origin, error, attempts }: Failure) {
    const tries = attempts > 1 ? ` after ${attempts} attempts` : '';
    const wayOut =
      error instanceof HaltError
        ? ''
        : ` Mend the ${error instanceof BadMessageError ? 'cause' : 'code'}, or give the vertex an edge that carries ` +
          '"failed"; the next run goes on from this message.';
    super(`Vertex "${at.vertex}" halted at ${origin}${tries}: ${errorText(error).replace(/\.?$/, '.')}${wayOut}`, {
      cause: error,
    });
    this.vertex = at.vertex;
    this.ordinal = input.ordinal;
  }
}

/** The input unchanged, with what went wrong in its headers. */
export function deadLetter({ at, input, origin, error, attempts }: Failure): Envelope {
  const letter = input.copy();
  letter.tags = NO_TAGS;
  letter.headers = Object.freeze({
    ...input.headers,
    'x-millrace-error': errorText(error),
    'x-millrace-attempts': String(Math.max(1, attempts)),
    'x-millrace-vertex': at.vertex,
    'x-millrace-origin': origin,
  });
  return letter;
}

export function errorText(error: Error): string {
  const text = String(error.message) || error.name;
  // A sidecar's error ends with the most telling part of its output, so both ends are kept.
  const half = MAX_ERROR_LENGTH / 2;
  return text.length <= MAX_ERROR_LENGTH ? text : `${text.slice(0, half)} … ${text.slice(-half)}`;
}
