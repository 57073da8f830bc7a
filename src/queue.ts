/** First in, first out, without the cost of `Array.shift`. Its users bound it. */
export class Queue<Item> {
  length = 0;
  private slots = new Array<Item | undefined>(16).fill(undefined);
  private first = 0;

  at(index: number): Item | undefined {
    return index < this.length ? this.slots[(this.first + index) & (this.slots.length - 1)] : undefined;
  }

  push(item: Item): void {
    if (this.length === this.slots.length) this.grow();
    this.slots[(this.first + this.length++) & (this.slots.length - 1)] = item;
  }

  /** Puts an item before all others. */
  unshift(item: Item): void {
    if (this.length === this.slots.length) this.grow();
    this.first = (this.first - 1) & (this.slots.length - 1);
    this.slots[this.first] = item;
    this.length++;
  }

  shift(): Item | undefined {
    if (this.length === 0) return undefined;
    const item = this.slots[this.first];
    this.slots[this.first] = undefined;
    this.first = (this.first + 1) & (this.slots.length - 1);
    this.length--;
    return item;
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (let index = 0; index < this.length; index++) yield this.at(index)!;
  }

  private grow(): void {
    this.slots = [...this, ...new Array<undefined>(this.length).fill(undefined)];
    this.first = 0;
  }
}
