import { HaltError } from '../errors.js';
import type { SideInputHandler } from '../handlers/api.js';
import type { Service } from '../handlers/isolated/service.js';

export interface SideInputRequest {
  readonly maxBytes: number;
}

/** Runs in the handler's own thread or process. Null means that nothing is to be broadcast. */
export function sideInputService(exported: unknown, handlerName: string): Service<SideInputRequest, Uint8Array | null> {
  if (typeof exported !== 'function') {
    throw new HaltError(`${handlerName} must be a function (context) to serve as a side input`);
  }
  return async ({ maxBytes }, { vertex: name, config, log, signal }) => {
    const answer = await (exported as SideInputHandler)({ name, config, log, signal });
    if (answer === null) return null;
    const value = (answer as { value?: unknown } | undefined)?.value;
    const content = typeof value === 'string' || value instanceof Uint8Array ? value : JSON.stringify(value);
    if ((content as string | undefined) === undefined) {
      throw new Error(`${handlerName} must return { value }, or null to keep the last value`);
    }
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    checkSize(bytes, maxBytes);
    return new Uint8Array(bytes);
  };
}

export function checkSize(value: Uint8Array, maxBytes: number): void {
  if (value.length <= maxBytes) return;
  throw new Error(`its value has ${value.length} bytes, and the limit is ${maxBytes}. Raise limits.maxMessageBytes`);
}
