// Options that several commands share, and the parsers of their values.
import { type Command, InvalidArgumentError, Option } from 'commander'

export interface NodeFlags {
  readonly home: string
  readonly session: string
}

export interface AnalysesFlags {
  readonly analyses?: string[]
}

export interface DialFlags {
  readonly address?: string[]
  readonly proxy?: string
  readonly serverName?: string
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

export const csv = (): Option =>
  new Option('--csv', 'print the result as CSV, for a spreadsheet').conflicts('json')

export const noPassword = (): Option =>
  new Option('--no-password', 'leave the secret unencrypted; for tests only')

export const protocols = (): Option =>
  new Option(
    '--protocols <module>',
    'a JavaScript file that exports protocols of your own; repeatable',
  ).argParser(repeated)

export const analyses = (): Option =>
  new Option(
    '--analyses <module>',
    'a JavaScript file that exports analyses of your own; repeatable',
  ).argParser(repeated)

/** How to reach the coordinator. */
export const dialOptions = (command: Command): Command =>
  command
    .option('--address <host:port>', "dial this, and not the session's addresses; repeatable", repeated)
    .addOption(
      new Option('--proxy <url>', 'dial through this HTTP proxy (default: https_proxy)').env('MHE_PROXY'),
    )
    .option('--server-name <name>', 'the name in the TLS handshake, for a load balancer that routes by it')

/** How a node that runs unattended ends. main.ts acts on these. */
export const serviceOptions = (command: Command): Command =>
  command
    .option('--ignore-hangup', 'keep running when the terminal closes, as under nohup')
    .option('--service', 'exit with 78 on a failure that no restart cures, such as a wrong password')

/** The options of a command that dials the running coordinator. */
export const operatorOptions = (command: Command): Command =>
  dialOptions(command.addOption(home("the coordinator's")).addOption(session()))

export const sealVersion = (): Option =>
  new Option('--seal-version <version>', 'write the file for this release of SEAL, 4.0 to 4.4 (default: 4.1)')

export const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`
