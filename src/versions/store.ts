import { encodeRegister, readRegister, writeRegister } from '../cluster/registers.js';
import type { Registers } from '../isb/port.js';
import { entryOf, NO_COURSE, numbersInUse, type Course } from './course.js';
import type { Version } from './version.js';

/** Each course has a key of its own, written once, so of two nodes that change the same course only one succeeds. */
const COURSE_REGISTER = 'course/';
const VERSION_REGISTER = 'version/';
const KEPT_COURSES = 8;
const KEPT_VERSIONS = 10;
const MAX_TRIES = 20;

/** The course and the stored versions, in registers. */
export class CourseStore {
  private latest = { serial: 0, course: NO_COURSE };

  constructor(private readonly registers: Registers) {
    this.refresh();
  }

  /** The same object for as long as nothing changes. */
  get course(): Course {
    return this.refresh().course;
  }

  onChange(listener: () => void): () => void {
    return this.registers.onChange((key) => key.startsWith(COURSE_REGISTER) && listener());
  }

  version(course: Course, number: number): Version {
    const version = readRegister<Version>(this.registers, VERSION_REGISTER + entryOf(course, number).digest);
    if (version === undefined) throw new Error(`version ${number} of the topology is no longer stored`);
    return version;
  }

  /** Comes before the course that names it. */
  keep(version: Version): Promise<void> {
    return writeRegister(this.registers, VERSION_REGISTER + version.digest, version);
  }

  /** False if `before` is no longer the course. */
  async replace(before: Course, after: Course): Promise<boolean> {
    if (before !== this.course) return false;
    const serial = this.latest.serial + 1;
    const bytes = encodeRegister(after);
    const won = (await this.registers.setOnce(COURSE_REGISTER + serial, bytes)).equals(bytes);
    // A node that was far behind may have found the key free because it had been pruned.
    if (!won || this.refresh().serial >= serial + KEPT_COURSES) return false;
    await this.prune(serial, after);
    return true;
  }

  async update(change: (course: Course) => Course): Promise<Course> {
    for (let tried = 0; tried < MAX_TRIES; tried++) {
      const { course } = this;
      const changed = change(course);
      if (JSON.stringify(changed) === JSON.stringify(course) || (await this.replace(course, changed))) return changed;
    }
    throw new Error('Other orders kept coming in between. Try again.');
  }

  private serials(): number[] {
    return this.registers.keys(COURSE_REGISTER).map((key) => Number(key.slice(COURSE_REGISTER.length)));
  }

  private refresh(): typeof this.latest {
    const serial = Math.max(0, ...this.serials());
    if (serial > this.latest.serial) {
      this.latest = { serial, course: readRegister<Course>(this.registers, COURSE_REGISTER + serial)! };
    }
    return this.latest;
  }

  private async prune(serial: number, course: Course): Promise<void> {
    const kept = [...course.history.slice(-KEPT_VERSIONS), ...numbersInUse(course).map((it) => entryOf(course, it))];
    const stored = this.registers.keys(VERSION_REGISTER);
    const versions = course.history
      .filter(({ digest }) => !kept.some((entry) => entry.digest === digest))
      .map(({ digest }) => VERSION_REGISTER + digest)
      .filter((key) => stored.includes(key));
    const courses = this.serials().flatMap((old) => (old <= serial - KEPT_COURSES ? COURSE_REGISTER + old : []));
    await Promise.all([...versions, ...courses].map((key) => this.registers.set(key, null)));
  }
}
