import { messageOf } from '../errors.js';
import { quoted } from '../time/error.js';
import { fieldOf, itemOf, slice } from './access.js';
import { ExpressionError, faultAt } from './error.js';
import { arityFault, invoke } from './functions.js';
import { GLOBALS } from './globals.js';
import { beginWork, MAX_CHAIN, spendOnScan } from './limits.js';
import { compileLoop, type Evaluator } from './loops.js';
import { isInRange, negate, onTexts, type Operation, OPERATIONS, truthOf } from './operators.js';
import { parse } from './parser.js';
import { compileRegex, matches } from './regex.js';
import type { Scope } from './scope.js';
import { withConstant } from './shortcuts.js';
import { REFUSALS, SPRIG } from './sprig/index.js';
import type { Node, NodeOf } from './syntax.js';
import { describe, Opaque, own, type Value } from './values.js';

interface CompileOptions {
  /** Whether a name other than `payload` is a fault. Otherwise it is nil. */
  readonly strictNames?: boolean;
}

/** Compiles once for any number of messages. This and the result throw `ExpressionError`. */
export function compileExpression(source: string, options: CompileOptions = {}): Evaluator {
  const evaluator = new Compiler(source, options).compile(parse(source));
  return (scope) => {
    beginWork(scope.payload.length);
    return evaluator(scope);
  };
}

class Compiler {
  private depth = 0;
  private compiledNodes = 0;

  constructor(
    private readonly source: string,
    private readonly options: CompileOptions,
  ) {}

  compile(node: Node): Evaluator {
    if (++this.depth > MAX_CHAIN) throw this.fault(node, `an expression may chain ${MAX_CHAIN} operations`);
    this.compiledNodes++;
    const evaluator = this.evaluatorOf(node);
    this.depth--;
    return evaluator;
  }

  private evaluatorOf(node: Node): Evaluator {
    switch (node.kind) {
      case 'literal': {
        const { value } = node;
        return () => value;
      }
      case 'name':
        return this.name(node);
      case 'item':
        return (scope) => scope.item;
      case 'list': {
        const constant = constantOf(node);
        return constant === undefined ? this.all(node.items) : () => constant;
      }
      case 'dict':
        return this.dict(node);
      case 'prefix': {
        const { operator } = node;
        const operand = this.compile(node.operand);
        if (operator === '+') return operand;
        return operator === '-' ? (scope) => negate(operand(scope)) : (scope) => !truthOf(operand(scope), operator);
      }
      case 'binary':
        return this.binary(node);
      case 'choice': {
        const condition = this.compile(node.condition);
        const ifTrue = this.compile(node.ifTrue);
        const ifFalse = this.compile(node.ifFalse);
        return (scope) => (truthOf(condition(scope), '?') ? ifTrue(scope) : ifFalse(scope));
      }
      case 'field': {
        const { name, nilSafe } = node;
        const of = this.compile(node.of);
        return (scope) => fieldOf(of(scope), name, nilSafe);
      }
      case 'index':
        return this.applied(itemOf, node.of, node.index);
      case 'slice': {
        const of = this.compile(node.of);
        const from = node.from ? this.compile(node.from) : () => 0n;
        const to = node.to && this.compile(node.to);
        return (scope) => slice(of(scope), from(scope), to?.(scope));
      }
      case 'call':
        return this.call(node);
      case 'method':
        return isName(node.of, 'sprig') ? this.sprigCall(node) : this.method(node);
      case 'loop': {
        const over = this.compile(node.over);
        const nodesBefore = this.compiledNodes;
        const body = this.compile(node.body);
        return compileLoop(node.name, over, body, this.compiledNodes - nodesBefore);
      }
    }
  }

  private name(node: NodeOf<'name'>): Evaluator {
    const { name } = node;
    if (name === 'payload') return (scope) => scope.payload;
    if (name === 'sprig') throw this.fault(node, 'sprig is only for calls, such as sprig.upper(payload)');
    if (name !== 'len' && own(GLOBALS, name)) throw this.fault(node, `${name} is a function; write ${name}(…)`);
    if (this.options.strictNames) throw this.fault(node, `${name} is unknown; a field is json(payload).${name}`);
    return () => null;
  }

  private dict(node: NodeOf<'dict'>): Evaluator {
    // Reversed, because the first of two equal keys counts.
    const entries = node.entries.map((entry) => this.all(entry)).reverse();
    const checked = ([key = null, value = null]: Value[]): [string, Value] => {
      if (typeof key !== 'string') throw new ExpressionError(`a map's key must be a string, not ${describe(key)}`);
      spendOnScan(key);
      return [key, value];
    };
    return (scope) => Object.fromEntries(entries.map((entry) => checked(entry(scope))));
  }

  private binary({ operator, left, right }: NodeOf<'binary'>): Evaluator {
    if (operator === 'and' || operator === '&&' || operator === 'or' || operator === '||') {
      const first = this.compile(left);
      const second = this.compile(right);
      const settling = operator === 'or' || operator === '||';
      return (scope) => (truthOf(first(scope), operator) === settling ? settling : second(scope));
    }
    if ((operator === 'in' || operator === 'not in') && right.kind === 'binary' && right.operator === '..') {
      const needle = this.compile(left);
      const from = this.compile(right.left);
      const to = this.compile(right.right);
      return (scope) => isInRange(needle(scope), from(scope), to(scope)) === (operator === 'in');
    }
    if (operator === 'matches' && right.kind === 'literal' && typeof right.value === 'string') {
      const regex = this.regex(right, right.value);
      const operation = onTexts(operator, (text) => matches(regex, text));
      return withConstant(operator, operation, this.compile(left), right.value);
    }
    const constant = constantOf(right);
    if (constant === undefined) return this.applied(OPERATIONS[operator], left, right);
    return withConstant(operator, OPERATIONS[operator], this.compile(left), constant);
  }

  private regex(node: Node, pattern: string): ReturnType<typeof compileRegex> {
    try {
      return compileRegex(pattern);
    } catch (error) {
      throw error instanceof ExpressionError ? this.fault(node, messageOf(error)) : error;
    }
  }

  private applied(operation: Operation, leftNode: Node, rightNode: Node): Evaluator {
    const left = this.compile(leftNode);
    const right = this.compile(rightNode);
    return (scope) => operation(left(scope), right(scope));
  }

  private call(node: NodeOf<'call'>): Evaluator {
    const { name, operands } = node;
    const run = own(GLOBALS, name);
    if (run === undefined) {
      throw this.fault(node, `there is no function ${name}${own(SPRIG, name) ? `; write sprig.${name}` : ''}`);
    }
    if (operands.length !== 1) throw this.fault(node, `${name} takes 1 argument, not ${operands.length}`);
    if (name === 'json' && isName(operands[0]!, 'payload')) return (scope) => scope.payloadObject();
    const operand = this.compile(operands[0]!);
    return (scope) => run(operand(scope));
  }

  private sprigCall(node: NodeOf<'method'>): Evaluator {
    const name = `sprig.${node.name}`;
    const refusal = own(REFUSALS, node.name);
    if (refusal !== undefined) throw this.fault(node, `${name} is not supported: ${refusal}; use a handler`);
    const definition = own(SPRIG, node.name);
    if (definition === undefined) throw this.fault(node, `there is no function ${name}`);
    const fault = arityFault(name, definition, node.operands.length);
    if (fault !== undefined) throw this.fault(node, fault);
    const operands = this.all(node.operands);
    return (scope) => invoke(name, definition, operands(scope), scope);
  }

  private method(node: NodeOf<'method'>): Evaluator {
    const { name, nilSafe } = node;
    const of = this.compile(node.of);
    const operands = this.all(node.operands);
    return (scope) => {
      const receiver = of(scope);
      const values = operands(scope);
      if (receiver === null && nilSafe) return null;
      const definition = receiver instanceof Opaque ? own(receiver.methods(), name) : undefined;
      if (definition === undefined) throw new ExpressionError(`${describe(receiver)} has no method ${quoted(name)}`);
      const fault = arityFault(name, definition, values.length);
      if (fault !== undefined) throw new ExpressionError(fault);
      return invoke(name, definition, values, scope);
    };
  }

  private all(nodes: readonly Node[]): (scope: Scope) => Value[] {
    const evaluators = nodes.map((node) => this.compile(node));
    const [first, second] = evaluators;
    if (first && evaluators.length === 1) return (scope) => [first(scope)];
    if (first && second && evaluators.length === 2) return (scope) => [first(scope), second(scope)];
    return (scope) => evaluators.map((evaluator) => evaluator(scope));
  }

  private fault(node: Node, reason: string): ExpressionError {
    return faultAt(this.source, node.at, reason);
  }
}

function isName(node: Node, name: string): boolean {
  return node.kind === 'name' && node.name === name;
}

/** The value of a literal, or of a list of literals. */
function constantOf(node: Node): Value | undefined {
  if (node.kind === 'literal') return node.value;
  if (node.kind !== 'list') return undefined;
  const values = node.items.flatMap((item) => (item.kind === 'literal' ? [item.value] : []));
  return values.length === node.items.length ? values : undefined;
}
