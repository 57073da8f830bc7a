/** A piece of a Go layout: a field of the reference time, such as `2006` or `Z07:00`, or text between fields. */
export interface LayoutPart {
  readonly text: string;
  readonly isField: boolean;
}

export const MAX_LAYOUT_LENGTH = 256;

// Where two fields begin alike, the longer comes first. `_2006` is an underscore and a year, not a padded day.
const FIELD =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|002|0[1-6]|15|1|2006|2|__2|_2(?!006)|[345]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

export function splitLayout(layout: string): LayoutPart[] {
  return layout
    .split(FIELD)
    .map((text, index) => ({ text, isField: index % 2 === 1 }))
    .filter((part) => part.text !== '');
}

export function isFraction(part: LayoutPart | undefined): boolean {
  return part !== undefined && part.isField && /^[.,]/.test(part.text);
}
