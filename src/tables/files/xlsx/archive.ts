// The parts of a workbook's ZIP archive, through fflate, and how they point at each other.
import { strFromU8, unzipSync } from 'fflate'
import { checkCrc } from '../crc.js'
import { walk } from './xml.js'

export interface Relation {
  readonly id: string | undefined
  /** Such as "worksheet" or "table". */
  readonly kind: string | undefined
  readonly path: string
}

export interface Archive {
  /** What its XML parts say that they take. fflate unpacks no more of a part than that. */
  readonly size: number
  has(path: string): boolean
  /** A part that is not there is empty. */
  part(path: string): string
  /** The parts that this one points at. The empty path stands for the archive. */
  relationsOf(path: string): Relation[]
}

/** Part names ignore case, and some writers on Windows put backslashes in them. */
function keyOf(path: string): string {
  const names: string[] = []
  for (const name of path.toLowerCase().replaceAll('%20', ' ').split(/[/\\]/)) {
    if (name === '..') names.pop()
    else if (name !== '' && name !== '.') names.push(name)
  }
  return names.join('/')
}

/** Those of the archive's entries, in the order of its directory, which fflate has found sound (APPNOTE 4.3). */
function checksumsOf(bytes: Uint8Array, count: number): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const u16 = (i: number): number => view.getUint16(i, true)
  const u32 = (i: number): number => view.getUint32(i, true)
  let end = bytes.length - 22
  while (u32(end) !== 0x06054b50) end--
  const isZip64 = u32(end - 20) === 0x07064b50
  let entry = u32(isZip64 ? u32(end - 12) + 48 : end + 16)
  return Array.from({ length: count }, () => {
    const checksum = u32(entry + 16) | 0
    entry += 46 + u16(entry + 28) + u16(entry + 30) + u16(entry + 32)
    return checksum
  })
}

export function openArchive(bytes: Uint8Array): Archive {
  let size = 0
  let count = 0
  const entries = new Map<string, { name: string; place: number }>()
  unzipSync(bytes, {
    filter({ name, originalSize, size: packedSize }) {
      const place = count++
      if (!/\.(xml|rels)$/i.test(name)) return false
      size += Math.max(originalSize, packedSize)
      entries.set(keyOf(name), { name, place })
      return false
    },
  })
  let checksums: number[] | undefined

  function part(path: string): string {
    const entry = entries.get(keyOf(path))
    if (!entry) return ''
    const found =
      unzipSync(bytes, { filter: ({ name }) => name === entry.name })[entry.name] ?? new Uint8Array()
    checksums ??= checksumsOf(bytes, count)
    checkCrc(found, checksums[entry.place])
    return strFromU8(found)
  }

  function relationsOf(path: string): Relation[] {
    const [, folder = '', name = ''] = /^(.*\/)?(.*)$/s.exec(keyOf(path)) ?? []
    const relations: Relation[] = []
    walk(part(`${folder}_rels/${name}.rels`), {
      open(tag, attributes) {
        const { Id: id, Type = '', Target = '' } = attributes()
        const target = keyOf(/^[/\\]/.test(Target) ? Target : folder + Target)
        if (tag === 'Relationship') relations.push({ id, kind: Type.split('/').at(-1), path: target })
      },
    })
    return relations
  }

  return { size, has: (path) => entries.has(keyOf(path)), part, relationsOf }
}
