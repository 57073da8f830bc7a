declare module 'snappyjs' {
  const snappy: {
    compress(plain: Buffer): Buffer;
    /** Throws if the block declares more than `maxBytes`. */
    uncompress(packed: Buffer, maxBytes: number): Buffer;
  };
  export default snappy;
}
