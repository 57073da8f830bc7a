/** All the chance of one run. Neighbouring seeds give unrelated runs. */
export class Dice {
  constructor(private state) {}

  /** From 0 to below 1: a Weyl sequence through murmur3's finaliser. */
  next() {
    let mixed = (this.state = (this.state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  chance(share) {
    return this.next() < share;
  }

  between(least, most) {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  pick(...choices) {
    return choices[this.between(0, choices.length - 1)];
  }
}
