// Fetches a segmented object by RDR, knowing nothing of manifests. The metadata
// must be signed by KEY, and the segments by KEY or with DigestSha256.
//
//   node cat.js KEY NAME >FILE

import { AltUri } from "@ndn/naming-convention2";
import { digestSigning, SigType } from "@ndn/packet";
import { retrieveMetadata } from "@ndn/rdr";
import { fetch } from "@ndn/segmented-object";
import { connect, output, trust } from "./client.js";

const [key, name] = process.argv.slice(2);
const signed = await trust(key);
await connect();
const metadata = await retrieveMetadata(AltUri.parseName(name), { retx: 4, verifier: signed });
await output(await fetch(metadata.name, {
  verifier: { verify: (data) => (data.sigInfo?.type === SigType.Sha256 ? digestSigning : signed).verify(data) },
}));
process.exit(0);
