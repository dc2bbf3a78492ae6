// What making a certificate takes from its library, which fails to load without the polyfill.
import 'reflect-metadata'

export {
  BasicConstraintsExtension,
  SubjectAlternativeNameExtension,
  X509CertificateGenerator,
} from '@peculiar/x509'
