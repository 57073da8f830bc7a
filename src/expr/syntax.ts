import type { Value } from './values.js';

export const PRECEDENCE = {
  or: 10,
  '||': 10,
  and: 15,
  '&&': 15,
  '==': 20,
  '!=': 20,
  '<': 20,
  '>': 20,
  '<=': 20,
  '>=': 20,
  in: 20,
  'not in': 20,
  matches: 20,
  contains: 20,
  startsWith: 20,
  endsWith: 20,
  '..': 25,
  '+': 30,
  '-': 30,
  '*': 60,
  '/': 60,
  '%': 60,
  '**': 70,
} as const;
export const PREFIX_PRECEDENCE = { not: 50, '!': 50, '-': 500, '+': 500 } as const;
export const LOOPS = ['all', 'none', 'any', 'one', 'filter', 'map', 'count'] as const;

export type BinaryOperator = keyof typeof PRECEDENCE;
export type PrefixOperator = keyof typeof PREFIX_PRECEDENCE;
export type Loop = (typeof LOOPS)[number];

/** `at` is the offset in the source that an error about the node points to. */
export type Node = { at: number } & (
  | { kind: 'literal'; value: Value }
  | { kind: 'name'; name: string }
  | { kind: 'item' }
  | { kind: 'list'; items: Node[] }
  | { kind: 'dict'; entries: [key: Node, value: Node][] }
  | { kind: 'prefix'; operator: PrefixOperator; operand: Node }
  | { kind: 'binary'; operator: BinaryOperator; left: Node; right: Node }
  | { kind: 'choice'; condition: Node; ifTrue: Node; ifFalse: Node }
  | { kind: 'field'; of: Node; name: string; nilSafe: boolean }
  | { kind: 'index'; of: Node; index: Node }
  | { kind: 'slice'; of: Node; from: Node | undefined; to: Node | undefined }
  | { kind: 'call'; name: string; operands: Node[] }
  | { kind: 'method'; of: Node; name: string; operands: Node[]; nilSafe: boolean }
  | { kind: 'loop'; name: Loop; over: Node; body: Node }
);

export type NodeOf<Kind extends Node['kind']> = Extract<Node, { kind: Kind }>;
