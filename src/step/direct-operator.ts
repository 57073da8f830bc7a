import { BadMessageError } from '../errors.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import type { Operator, Outlet, Progress } from './operator.js';

/** For a vertex that runs no user code: each message is finished as it comes. */
export class DirectOperator implements Operator {
  readonly full = false;

  /** `deliver` throws `BadMessageError` for a message that it cannot take. */
  constructor(
    private readonly outlet: Outlet,
    private readonly deliver: (message: Envelope) => void,
  ) {}

  accept(message: Envelope): void {
    try {
      if (message.fault !== undefined) throw new BadMessageError(message.fault);
      this.deliver(message);
    } catch (error) {
      if (!(error instanceof BadMessageError)) throw error;
      this.outlet.failed(message, error, 1);
    }
    this.outlet.finished();
  }

  work(): void {}

  advance(progress: Progress): Progress {
    return progress;
  }

  snapshot(): Json {
    return null;
  }

  stop(): void {}
}
