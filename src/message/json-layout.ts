import type { Json } from '../json.js';

/** How many layouts a thread learns in all, and how many different members after any one. */
const MOST_LAYOUTS = 512;
const MOST_BRANCHES = 8;
const LONGEST_LEAD_BYTES = 80;
/** A name in printable ASCII with neither quote nor backslash. In an object literal `__proto__` would be no member. */
const LEAD = /^ ?"(?!__proto__")([ !#-[\]-~]+)":/;

type Builder = (values: readonly Json[], first: number) => Json;

/** The names that an object's members have had so far. Layouts form a tree, which grows as records are read. */
export class Layout {
  private readonly branches: Layout[] = [];
  private readonly leadWords: number[] = [];
  private readonly lastLeadWord: number;
  /** The size of the text from the comma or brace before its last member to that member's value. */
  readonly leadBytes: number;
  private builder: Builder | undefined = undefined;
  private innerRoot: Layout | undefined = undefined;

  private constructor(
    private readonly names: readonly string[],
    lead: Buffer,
    private readonly room: { layouts: number },
  ) {
    this.leadBytes = lead.length;
    for (let at = 0; at + 4 < lead.length; at += 4) this.leadWords.push(lead.readInt32LE(at));
    this.lastLeadWord = lead.length === 0 ? 0 : lead.readInt32LE(lead.length - 4);
  }

  static newTree(room = { layouts: MOST_LAYOUTS }): Layout {
    return new Layout([], Buffer.alloc(0), room);
  }

  /** Where the layouts of the objects inside its last member begin. */
  get inner(): Layout {
    return (this.innerRoot ??= Layout.newTree(this.room));
  }

  /** The layout with the member that begins at `at`. Undefined if that is new and cannot be learnt. */
  followedBy(bytes: Buffer, view: DataView, at: number, end: number): Layout | undefined {
    const { branches } = this;
    for (let index = 0; index < branches.length; index++) {
      if (branches[index]!.leadsAt(view, at, end)) return branches[index];
    }
    return this.learn(bytes, at, end);
  }

  /** The object whose members' values stand in `values` from `first` on. */
  build(values: readonly Json[], first: number): Json {
    return (this.builder ??= compile(this.names))(values, first);
  }

  private leadsAt(view: DataView, at: number, end: number): boolean {
    const { leadWords, leadBytes } = this;
    if (at + leadBytes > end || view.getInt32(at + leadBytes - 4, true) !== this.lastLeadWord) return false;
    for (let index = 0; index < leadWords.length; index++) {
      if (view.getInt32(at + 4 * index, true) !== leadWords[index]) return false;
    }
    return true;
  }

  private learn(bytes: Buffer, at: number, end: number): Layout | undefined {
    if (this.room.layouts === 0 || this.branches.length === MOST_BRANCHES) return undefined;
    const found = LEAD.exec(bytes.toString('latin1', at, Math.min(end, at + LONGEST_LEAD_BYTES)));
    if (found === null) return undefined;
    const branch = new Layout([...this.names, found[1]!], Buffer.from(found[0]), this.room);
    this.branches.push(branch);
    this.room.layouts--;
    return branch;
  }
}

/** V8 makes an object from a literal in one step, and one with names that vary member by member. */
function compile(names: readonly string[]): Builder {
  const members = names.map((name, index) => `${JSON.stringify(name)}: values[first + ${index}]`);
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- The names have passed LEAD, and are quoted.
  return new Function('values', 'first', `return { ${members.join(', ')} };`) as Builder;
}
