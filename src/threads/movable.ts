/** The buffer of some bytes, or those of an object's `bytes`, if they can move to another thread whole. */
export function movable(output: unknown): ArrayBuffer[] {
  const bytes = typeof output === 'object' && output !== null && 'bytes' in output ? output.bytes : output
  if (bytes !== output && Array.isArray(bytes)) return bytes.flatMap(movable)
  const isWhole = bytes instanceof Uint8Array && bytes.length > 0 && bytes.length === bytes.buffer.byteLength
  return isWhole && bytes.buffer instanceof ArrayBuffer ? [bytes.buffer] : []
}
