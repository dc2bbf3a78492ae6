// The checksum of ZIP and Parquet, which neither fflate nor hyparquet looks at. A page has no node:zlib.
const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let sum = byte
  for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0)
  return sum
})

/** `expected` is a CRC-32, as a signed number. */
export function checkCrc(bytes: Uint8Array, expected: number | undefined): void {
  let sum = -1
  for (let i = 0; i < bytes.length; i++) sum = (sum >>> 8) ^ (TABLE[(sum ^ (bytes[i] ?? 0)) & 255] ?? 0)
  if (~sum !== expected) throw new Error('a checksum does not match')
}
