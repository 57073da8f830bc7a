import type { Context, Message, Outputs, Window } from '../handlers/api.js';

/**
 * Sees each key's messages in the order of their event times, whatever order they came in: the runtime retains a
 * message until the watermark has passed it. Messages of equal time keep their order of arrival.
 *
 * `context.state` is the key's JSON state. It is deleted when the key has had no event for the window's `timeout`.
 * Both functions are synchronous.
 */
export interface Accumulator<State = unknown> {
  /** Outputs take the message's keys, headers and time by default. `{ value: message }` passes it on unchanged. */
  add(message: Message, context: Context<State>): Outputs;
  /** Runs at the timeout or the end of input, before the state is deleted. Its outputs are like a window's results. */
  close?(window: Window, context: Context<State>): Outputs;
}
