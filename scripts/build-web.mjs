// Bundles each src/web/PART/page/NAME.entry.EXT, with all that it imports, as dist/src/web/PART/NAME.js or .css.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { bundle } from './bundle.mjs'

const built = readdirSync('src/web', { recursive: true }).map(async (path) => {
  const [, part, name, type] = /^(\w+)[/\\]page[/\\]([\w-]+)\.entry\.(\w+)$/.exec(path) ?? []
  if (!part) return
  // A page that is opened from disk can start no worker that is a module.
  const text = await bundle(`src/web/${path}`, name === 'worker' ? 'iife' : 'esm')
  mkdirSync(`dist/src/web/${part}`, { recursive: true })
  writeFileSync(`dist/src/web/${part}/${name}.${type === 'css' ? 'css' : 'js'}`, text)
})
await Promise.all(built)
