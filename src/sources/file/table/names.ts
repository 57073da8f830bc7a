import { HaltError } from '../../../errors.js';

const SHOWN_NAMES = 40;

function loosely(name: string): string {
  return name
    .normalize()
    .toLowerCase()
    .replace(/[\s_-]+/g, '');
}

/**
 * The names of a row's fields. A header that spells a wanted name apart from case, spaces, hyphens and underscores
 * takes the wanted spelling; an empty or repeated one gets a number.
 */
export function fieldNames(header: readonly string[], wanted: readonly string[], place: string): string[] {
  const names = [...header];
  for (const name of wanted) {
    if (names.includes(name)) continue;
    const alike = header.flatMap((cell, index) => (loosely(cell) === loosely(name) ? index : []));
    if (alike.length !== 1 || wanted.includes(names[alike[0]!]!)) {
      throw new HaltError(
        `${place} has no column ${JSON.stringify(name)}; it has ${JSON.stringify(header.slice(0, SHOWN_NAMES))}. ` +
          `Use one of those names, or set source.file.headerLine or source.file.delimiter if that is not the header`,
      );
    }
    names[alike[0]!] = name;
  }
  const taken = new Set(names);
  const seen = new Set(['']);
  return names.map((name, index) => {
    if (!seen.has(name)) {
      seen.add(name);
      return name;
    }
    let numbered = `${name || 'column'}_${index + 1}`;
    while (taken.has(numbered)) numbered += '_';
    taken.add(numbered);
    return numbered;
  });
}
