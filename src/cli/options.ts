// Options that several commands share, and the parsers of their values.
import { type Command, InvalidArgumentError, Option } from 'commander'

export interface NodeFlags {
  readonly home: string
  readonly session: string
}

/** An unset shell variable gives an empty text, which as a path would mean the current directory. */
export function nonEmpty(text: string): string {
  if (text) return text
  throw new InvalidArgumentError('It is empty.')
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, nonEmpty(value)]

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number.')
}

/** Reads a positive amount with a unit, such as 90s. */
const amount =
  (units: Readonly<Record<string, number>>, example: string) =>
  (text: string): number => {
    const [, digits, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]{0,3})$/.exec(text.toLowerCase()) ?? []
    const value = Math.ceil(Number(digits) * (units[unit] ?? Number.NaN))
    if (value > 0 && Number.isSafeInteger(value)) return value
    throw new InvalidArgumentError(`Write an amount above zero, such as ${example}.`)
  }

export const durationMs = amount(
  { '': 1000, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 },
  '90s, 5m, 12h or 7d',
)

export const sizeBytes = amount(
  { '': 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30, tib: 2 ** 40 },
  '500MB or 4GiB',
)

export const home = (whose: string): Option =>
  new Option('--home <dir>', `${whose} directory`).env('MHE_HOME').argParser(nonEmpty).makeOptionMandatory()

export const session = (): Option =>
  new Option('--session <file>', 'the session file')
    .env('MHE_SESSION')
    .argParser(nonEmpty)
    .makeOptionMandatory()

export const json = (): Option => new Option('--json', 'print the result as JSON')

export const noPassword = (): Option =>
  new Option('--no-password', 'leave the secret unencrypted; for tests only')

export const protocols = (): Option =>
  new Option(
    '--protocols <module>',
    'a JavaScript file that exports protocols of your own; repeatable',
  ).argParser(repeated)

/** The options of a command that dials the running coordinator. */
export const operatorOptions = (command: Command): Command =>
  command.addOption(home("the coordinator's")).addOption(session())

export const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`
