// Runs the command from its bundle. Compiling is a third of a short command's start, so V8's compiled code is kept beside
// the bundle, one file for each command. It holds the program and no data. Where that folder is read-only, nothing is kept.
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'
import { crc32 } from 'node:zlib'

const CHECK_BYTES = 4

/** V8 checks that the code is of its own release and flags. It checks neither the code's bytes nor the source's. */
const checkOf = (source: Buffer, code: Buffer): number => crc32(code, crc32(source))

function readCode(path: string, source: Buffer): Buffer | undefined {
  try {
    const bytes = readFileSync(path)
    const code = bytes.subarray(0, -CHECK_BYTES)
    return bytes.readUInt32LE(code.length) === checkOf(source, code) ? code : undefined
  } catch {
    return undefined
  }
}

function keepCode(path: string, source: Buffer, script: Script): void {
  const partial = `${path}.${process.pid}`
  try {
    // The folder is tried first, since making the code takes a moment.
    writeFileSync(partial, '', { mode: 0o644 })
    const code = script.createCachedData()
    const check = Buffer.alloc(CHECK_BYTES)
    check.writeUInt32LE(checkOf(source, code))
    writeFileSync(partial, Buffer.concat([code, check]))
    renameSync(partial, path)
  } catch {
    // The next start compiles again.
  }
}

/** Code is kept only after a success, so this is then the name of a command, and nothing that the user made up. */
function commandOf(words: readonly string[]): string {
  const name = words.slice(0, words[0] === 'job' ? 2 : 1).join('-')
  const isHelp = words.some((word) => /^(--help|--version|-\w*[hV]\w*)$/.test(word))
  return !isHelp && /^[a-z][a-z-]{0,30}$/.test(name) ? name : 'help'
}

export function runBundle(words: readonly string[]): void {
  const filename = fileURLToPath(import.meta.resolve('#dist/bundle/command.js'))
  const path = `${filename}.${commandOf(words)}.code`
  const source = readFileSync(filename)
  const cachedData = readCode(path, source)
  const script = new Script(source.toString(), { filename, cachedData })
  if (!cachedData || script.cachedDataRejected)
    process.on('exit', (code) => code === 0 && keepCode(path, source, script))
  script.runInThisContext()(createRequire(filename), import.meta.resolve, (url: string) => import(url))
}
