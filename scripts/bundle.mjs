// One entry and all that it imports, as text for a browser, with the licences of the packages in it.
import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'esbuild'

/** The head of a module that has packages in CommonJS inside it. */
export const WITH_REQUIRE = {
  js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);",
}

const twin = (name) => resolve(`src/web/browser/${name}.ts`)

/** Modules, and what stands for each in a browser. */
const seams = new Map([
  [resolve('protocols/base/platform.js'), twin('platform')],
  [resolve('src/threads/pool.js'), twin('pool')],
  [resolve('src/threads/confined.js'), twin('confined')],
  [resolve('src/tables/files/disk.js'), twin('disk')],
  [resolve('src/jobs/invited/http.js'), twin('http')],
  [resolve('src/tables/files/csv/gunzip.js'), twin('gunzip')],
  [resolve('src/tables/expressions/ohm.js'), twin('ohm')],
  ['node:timers/promises', twin('timers')],
  ['stream', twin('stream')],
  ['node-seal/allows_wasm_node_umd.js', twin('absent')],
  ['zstddec', twin('absent')],
  // Messages in other languages would be a quarter of a page.
  [resolve('node_modules/zod/v4/locales/index.js'), resolve('node_modules/zod/v4/locales/en.js')],
])

const replaceSeams = {
  name: 'seams',
  setup({ onResolve }) {
    onResolve(
      { filter: /(platform|pool|confined|http|disk|gunzip|ohm|locales\/index)\.js$|^(node|stream|zstddec)/ },
      ({ path, resolveDir }) => {
        const found = seams.get(path.startsWith('.') ? resolve(resolveDir, path) : path)
        return found && { path: found }
      },
    )
  },
}

const folderOf = (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]

/** The comment that opens a file, if it has a copyright. Code that a package took from others has its notice only there. */
function headerOf(path) {
  const [header] = /^\s*(\/\*.*?\*\/|(\/\/[^\n]*\n)*)/s.exec(readFileSync(path, 'utf8'))
  return /copyright/i.test(header) ? header.replace(/^[ \t]*(\/\/|\/?\*+[/!]?)|\*\/$/gm, '').trim() : []
}

/** A package with no file of notices gives its licence's name. */
function noticesOf(folder, used) {
  const read = (name) => readFileSync(join(folder, name), 'utf8')
  const { name, license } = JSON.parse(read('package.json'))
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  const own = files.sort().map(read).join('\n') || `Licensed under ${license}.`
  const headers = used.filter((path) => folderOf(path) === folder).flatMap(headerOf)
  return [own, ...headers].map((text) => ({ name, text }))
}

/** Comments that give each text once, after the packages that share it. None can end a script element. */
export function notices(inputs) {
  const used = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0)
  const folders = new Set(used.flatMap((path) => folderOf(path) ?? []))
  const names = new Map()
  for (const { name, text } of [...folders].sort().flatMap((folder) => noticesOf(folder, used)))
    names.set(text, new Set(names.get(text)).add(name))
  return [...names]
    .flatMap(([text, each]) => [
      '',
      `==== ${[...each].join(', ')} ====`,
      ...text.trim().split(/[\r\n\u2028\u2029]+/),
    ])
    .map((line) => `// ${line.trim().replace(/<(?=[!/])/g, '< ')}\n`)
    .join('')
}

export async function bundle(entry, format) {
  const { outputFiles, metafile } = await build({
    entryPoints: [entry],
    write: false,
    metafile: true,
    tsconfig: 'tsconfig.web.json',
    bundle: true,
    minify: true,
    format,
    target: 'es2022',
    plugins: [replaceSeams],
    inject: format === 'iife' ? [twin('buffer')] : [],
    logLevel: 'warning',
  })
  const [{ inputs }] = Object.values(metafile.outputs)
  return outputFiles[0].text + (entry.endsWith('.css') ? '' : notices(inputs))
}
