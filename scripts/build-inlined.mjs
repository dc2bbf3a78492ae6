// Puts the code that a module takes from small packages into that module, with their notices. The three functions of
// @stdlib would otherwise bring over 200 packages to each install, making a certificate 20, and the metrics 5 MB.
import { writeFileSync } from 'node:fs'
import { build } from 'esbuild'
import { notices, WITH_REQUIRE } from './bundle.mjs'

/** These import no module of ours. The packages that they import are among the devDependencies. */
const MODULES = [
  'dist/src/analyses/math/distributions.js',
  'dist/src/web/prometheus.js',
  'dist/transport/grpc/x509.js',
]

for (const path of MODULES) {
  const { outputFiles, metafile } = await build({
    entryPoints: [path],
    write: false,
    metafile: true,
    bundle: true,
    format: 'esm',
    platform: 'node',
    mainFields: ['module', 'main'],
    target: 'node20',
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
    banner: WITH_REQUIRE,
    logLevel: 'warning',
  })
  const [{ inputs }] = Object.values(metafile.outputs)
  writeFileSync(path, outputFiles[0].text + notices(inputs))
}
