import { pathToFileURL } from 'node:url'
import { MheError, printable } from '../../../protocols/base/errors.js'
import type { ProtocolDefinition } from '../../../protocols/define/define.js'

const isProtocol = (value: unknown): value is ProtocolDefinition =>
  typeof value === 'object' && value !== null && 'rounds' in value && Array.isArray(value.rounds)

/** The protocols that these modules export, by name or in a list. Importing a module runs it. */
export async function loadProtocols(paths: readonly string[] = []): Promise<ProtocolDefinition[]> {
  const found: ProtocolDefinition[] = []
  for (const path of paths) {
    const invalid = (reason: string): never => {
      throw new MheError('INVALID_ARGUMENT', `The module "${printable(path)}" ${reason}`)
    }
    const module: object = await import(pathToFileURL(path).href).catch((error: unknown) =>
      invalid(`did not load (${MheError.from(error).message}). It must be JavaScript that Node can import.`),
    )
    // A round that takes an input runs only as part of a chain.
    const own = Object.values(module)
      .flat()
      .filter(isProtocol)
      .filter(({ input }) => input.name === 'none')
    if (own.length === 0) invalid('exports no protocol. Export what defineProtocol or chain returns.')
    found.push(...own)
  }
  return [...new Set(found)]
}
