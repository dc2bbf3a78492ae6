// The user's own protocols and analyses, from the modules that --protocols and --analyses name.
import { pathToFileURL } from 'node:url'
import { MheError, printable } from '../../../protocols/base/errors.js'
import type { ProtocolDefinition } from '../../../protocols/define/define.js'
import type { Analysis } from '../../analyses/define/analysis.js'

/** What the modules export of one kind, by name or in a list. Importing a module runs it. */
async function exportsOf<Item>(
  paths: readonly string[],
  isWanted: (value: unknown) => value is Item,
  lack: string,
): Promise<Item[]> {
  const found: Item[] = []
  for (const path of paths) {
    const invalid = (reason: string): never => {
      throw new MheError('INVALID_ARGUMENT', `The module "${printable(path)}" ${reason}`)
    }
    const module: object = await import(pathToFileURL(path).href).catch((error: unknown) =>
      invalid(`did not load (${MheError.from(error).message}). It must be JavaScript that Node can import.`),
    )
    const own = Object.values(module).flat().filter(isWanted)
    if (own.length === 0) invalid(lack)
    found.push(...own)
  }
  return [...new Set(found)]
}

/** A round that takes an input runs only as part of a chain. */
const isProtocol = (value: unknown): value is ProtocolDefinition =>
  Array.isArray(Object(value).rounds) && Object(value).input?.name === 'none'

export const loadProtocols = (paths: readonly string[] = []): Promise<ProtocolDefinition[]> =>
  exportsOf(paths, isProtocol, 'exports no protocol. Export what defineProtocol or chain returns.')

/** It gives the option that `loadJob` and others take. */
export async function loadAnalyses({
  analyses: paths,
}: {
  readonly analyses?: string[]
}): Promise<{ analyses?: Analysis[] }> {
  if (!paths) return {}
  const [{ isAnalysis }, { installed }] = await Promise.all([
    import('../../analyses/define/analysis.js'),
    import('../../jobs/file.js'),
  ])
  const lack =
    'exports no analysis. Export what defineAnalysis returns, and import that from the installation of mhe-executor that runs this command.'
  const analyses = await exportsOf(paths, isAnalysis, lack)
  // A clash of names is told at the start, and not with the first job.
  installed({ analyses })
  return { analyses }
}
