import type { Clock } from '../clock.js';
import { parseObject } from './json.js';
import { spend } from './limits.js';
import type { Dict, Value } from './values.js';

/** What expressions see of one message. Several may share it, and so parse the payload once between them. */
export class Scope {
  /** `#`: the item of the innermost closure that is running. */
  item: Value = null;
  private parsed: Dict | undefined = undefined;

  constructor(
    readonly payload: string,
    readonly clock: Pick<Clock, 'now'>,
    /** A faster way to the payload's object, which may give up. */
    private readonly readObject?: () => Dict | undefined,
  ) {}

  payloadObject(): Dict {
    return (this.parsed ??= this.readQuickly() ?? parseObject(this.payload));
  }

  private readQuickly(): Dict | undefined {
    const object = this.readObject?.();
    if (object !== undefined) spend(this.payload.length);
    return object;
  }
}
