import type { Clock } from '../clock.js';
import { parseObject } from './json.js';
import type { Dict, Value } from './values.js';

/** What expressions see of one message. Several may share it, and so parse the payload once between them. */
export class Scope {
  /** `#`: the item of the innermost closure that is running. */
  item: Value = null;
  private parsed: Dict | undefined = undefined;

  constructor(
    readonly payload: string,
    readonly clock: Pick<Clock, 'now'>,
  ) {}

  payloadObject(): Dict {
    return (this.parsed ??= parseObject(this.payload));
  }
}
