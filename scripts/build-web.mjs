// Bundles each src/web/PART/page/NAME.entry.EXT, with all that it imports, as dist/src/web/PART/NAME.js or .css.
import { readdirSync } from 'node:fs'
import { build } from 'esbuild'

const entryPoints = readdirSync('src/web', { recursive: true }).flatMap((path) => {
  const [, part, name] = /^(\w+)[/\\]page[/\\]([\w-]+)\.entry\.\w+$/.exec(path) ?? []
  return part ? { in: `src/web/${path}`, out: `${part}/${name}` } : []
})

await build({
  entryPoints,
  outdir: 'dist/src/web',
  tsconfig: 'tsconfig.web.json',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  logLevel: 'warning',
})
