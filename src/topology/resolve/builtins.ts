import { BUILTINS, type BuiltinRole } from '../../builtins/catalogue.js';
import type { Place } from '../document/place.js';
import { suggest } from '../document/problems.js';
import type { BuiltinCode } from '../plan.js';
import type { builtin } from '../schema/code.js';
import type { ValueOf } from '../schema/fields.js';

export type GivenBuiltin = ValueOf<typeof builtin>;
export type Role = BuiltinRole | keyof typeof WINDOWED;

/** Each with the kwargs that it needs. */
const WINDOWED = {
  reduce: new Map([
    ['count', []],
    ...['sum', 'min', 'max', 'mean'].map((name): [string, string[]] => [name, ['field']]),
  ]),
  accumulator: new Map<string, string[]>([['sort', []]]),
};

export function builtinOf({ name, kwargs = {} }: GivenBuiltin, role: Role, place: Place): BuiltinCode {
  const names = [...{ ...BUILTINS, ...WINDOWED }[role].keys()];
  if (!names.includes(name)) place.at('name').fail(`There is no built-in ${role} "${name}". ${suggest(name, names)}`);
  else if (role === 'reduce' || role === 'accumulator') {
    const needed = WINDOWED[role].get(name) ?? [];
    for (const kwarg of Object.keys(kwargs).filter((given) => !needed.includes(given))) {
      place.at('kwargs', kwarg).fail(`"${name}" takes no "${kwarg}". ${suggest(kwarg, needed)}`);
    }
    for (const kwarg of needed.filter((wanted) => !kwargs[wanted])) {
      place.at('kwargs').fail(`"${name}" needs "${kwarg}". Add it, as a dotted path into the JSON value.`);
    }
  } else {
    place.checkLater(async () => {
      const { checkBuiltin } = await import('../../builtins/check.js');
      for (const { kwarg, message } of checkBuiltin(role, name, kwargs)) {
        (kwarg === undefined ? place.at('kwargs') : place.at('kwargs', kwarg)).fail(message);
      }
    });
  }
  return { kind: 'builtin', name, kwargs };
}
