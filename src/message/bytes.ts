/** Work on a few bytes at a time. At these sizes a loop costs less than a call into Node's native code. */

const LONGEST_LOOPED_COPY = 256;
const LONGEST_LOOPED_TEXT = 32;

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

let lastBytes: Buffer = Buffer.alloc(0);
let lastView = viewOf(lastBytes);
let otherBytes = lastBytes;
let otherView = lastView;

/** Neighbouring messages share their bytes, and so do their outputs, so two views serve many. */
export function sharedViewOf(bytes: Buffer): DataView {
  if (bytes === lastBytes) return lastView;
  if (bytes === otherBytes) return otherView;
  otherBytes = lastBytes;
  otherView = lastView;
  return (lastView = viewOf((lastBytes = bytes)));
}

/** `view` is of `target`. */
export function copyBytes(
  source: Buffer,
  start: number,
  end: number,
  target: Buffer,
  view: DataView,
  at: number,
): void {
  const size = end - start;
  if (size < 4) {
    for (let index = 0; index < size; index++) target[at + index] = source[start + index]!;
  } else if (size <= LONGEST_LOOPED_COPY) {
    const from = sharedViewOf(source);
    const last = size - 4;
    for (let index = 0; index < last; index += 4) view.setInt32(at + index, from.getInt32(start + index, true), true);
    view.setInt32(at + last, from.getInt32(start + last, true), true);
  } else {
    source.copy(target, at, start, end);
  }
}

/** `sizeBytes` is the text's size as UTF-8. */
export function writeText(bytes: Buffer, at: number, text: string, sizeBytes: number): void {
  if (sizeBytes !== text.length || sizeBytes > LONGEST_LOOPED_TEXT) bytes.write(text, at, sizeBytes);
  else for (let index = 0; index < sizeBytes; index++) bytes[at + index] = text.charCodeAt(index);
}
