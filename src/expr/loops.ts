import { itemAt, itemsOf } from './access.js';
import { spend } from './limits.js';
import { truthOf } from './operators.js';
import type { Scope } from './scope.js';
import type { Loop } from './syntax.js';
import { isDict, keysOf, type List, type Value } from './values.js';

export type Evaluator = (scope: Scope) => Value;

/** `all`, `map` and their kin. `bodySteps` is what one pass through the closure costs. */
export function compileLoop(name: Loop, over: Evaluator, body: Evaluator, bodySteps: number): Evaluator {
  const user = `the closure of ${name}`;
  return (scope) => {
    const collection = over(scope);
    const items: List | string = isDict(collection) && keysOf(collection).length === 0 ? [] : itemsOf(collection, name);
    const outerItem = scope.item;
    const kept: Value[] = [];
    let settled = false;
    for (let at = 0; at < items.length && !settled; at++) {
      spend(bodySteps);
      const item = (scope.item = itemAt(items, at));
      const answer = body(scope);
      if (name === 'map') kept.push(answer);
      else if (name === 'all') settled = !truthOf(answer, user);
      else if (name === 'any' || name === 'none') settled = truthOf(answer, user);
      else if (truthOf(answer, user)) kept.push(item);
    }
    scope.item = outerItem;
    if (name === 'map' || name === 'filter') return kept;
    if (name === 'count') return BigInt(kept.length);
    if (name === 'one') return kept.length === 1;
    return name === 'any' ? settled : !settled;
  };
}
