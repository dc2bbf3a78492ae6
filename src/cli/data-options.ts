// The options that say how to read a site's data file.
import { type Command, Option } from 'commander'
import type { TableOptions } from '../files/csv.js'

export interface TableFlags {
  readonly decimal?: '.' | ','
  readonly delimiter?: string
}

export const dataOptions = (command: Command): Command =>
  command
    .addOption(
      new Option('--decimal <mark>', "the data's decimal mark, where its numbers do not show it").choices([
        '.',
        ',',
      ]),
    )
    .option('--delimiter <character>', 'what separates the cells, or "tab", where the file does not show it')

/** These options alone, out of a command's flags. Each is undefined unless it was given. */
export const readingOf = ({ decimal, delimiter }: TableFlags): TableOptions => ({ decimal, delimiter })
