// The files in which libpq keeps settings: services, and passwords.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { invalidArgument, printable, quote } from '../../../protocols/base/errors.js'
import { codeOf } from '../disk.js'
import { type Pair, splitAt } from './url.js'

const MAX_FILE_BYTES = 1 << 20
/** Where Debian's libpq looks for the machine's services. */
const SYSTEM_DIRECTORY = '/etc/postgresql-common'

export const inHome = (name: string, env: NodeJS.ProcessEnv): string => join(env.HOME || homedir(), name)

/** The lines that are neither blank nor comments. */
function linesOf(path: string): string[] {
  let problem = 'it is not a file of up to 1 MiB'
  try {
    const stats = statSync(path)
    if (stats.isFile() && stats.size <= MAX_FILE_BYTES)
      return readFileSync(path, 'utf8')
        .split(/\r?\n/)
        .filter((line) => !/^\s*(#|$)/.test(line))
  } catch (error) {
    problem = codeOf(error) ?? 'no reason given'
  }
  return invalidArgument(
    `${printable(path)} cannot be read (${problem}). Check the path and who may read it.`,
  )
}

/** The settings of a service, from the user's file or else the machine's. In a section the first value counts. */
export function readService(name: string, env: NodeJS.ProcessEnv): Pair[] {
  const paths = [
    env.PGSERVICEFILE || inHome('.pg_service.conf', env),
    join(env.PGSYSCONFDIR || SYSTEM_DIRECTORY, 'pg_service.conf'),
  ]
  for (const path of paths.filter((each) => each === env.PGSERVICEFILE || existsSync(each))) {
    const lines = linesOf(path).map((line) => line.trim())
    const start = lines.findIndex((line) => line.startsWith(`[${name}]`))
    if (start < 0) continue
    const end = lines.findIndex((line, i) => i > start && line.startsWith('['))
    const pairs = lines.slice(start + 1, end < 0 ? undefined : end).map(splitAt('='))
    if (pairs.some(([keyword, value]) => value === undefined || keyword === 'service' || /\W/.test(keyword)))
      invalidArgument(
        `The service ${quote(name)} in ${printable(path)} has a line that is not KEYWORD=VALUE, or that names another service. LDAP is not supported.`,
      )
    return pairs.reverse()
  }
  return invalidArgument(
    `There is no database service ${quote(name)} in ${printable(paths.join(' or '))}. Set PGSERVICEFILE, or leave out "service" and PGSERVICE.`,
  )
}

/** The password on the first line whose fields match: for each field, "*" or one of the wanted texts. */
export function findPassword(path: string, wanted: readonly (readonly string[])[]): string | undefined {
  if (!existsSync(path)) return undefined
  if (process.platform !== 'win32' && (statSync(path).mode & 0o077) !== 0)
    invalidArgument(
      `Others may read the password file ${printable(path)}, so it is not used. Run "chmod 600" on it.`,
    )
  const unescaped = (field = ''): string => field.replace(/\\(.)/g, '$1')
  for (const line of linesOf(path)) {
    const fields = [...`${line}:`.matchAll(/((?:\\.|[^\\:])*):/gy)].map(([, field]) => field)
    const matches = wanted.every((texts, i) => fields[i] === '*' || texts.includes(unescaped(fields[i])))
    if (matches) return unescaped(fields[wanted.length])
  }
  return undefined
}
