// Serves a file as a segmented object with RDR metadata. It signs with a new
// key, and writes the key's certificate in base64.
//
//   node put.js ecdsa|rsa|ed25519 NAME FILE CERTIFICATE

import { readFileSync, writeFileSync } from "node:fs";
import { Certificate, ECDSA, Ed25519, generateSigningKey, RSA } from "@ndn/keychain";
import { AltUri, Version } from "@ndn/naming-convention2";
import { enableNfdPrefixReg } from "@ndn/nfdmgmt";
import { Metadata, serveMetadata } from "@ndn/rdr";
import { BufferChunkSource, serve } from "@ndn/segmented-object";
import { Encoder } from "@ndn/tlv";
import { connect } from "./client.js";

const [type, uri, file, certificate] = process.argv.slice(2);
const name = AltUri.parseName(uri);

const [signer, publicKey] = await (
  type === "rsa" ? generateSigningKey(name, RSA) :
  type === "ed25519" ? generateSigningKey(name, Ed25519) :
  generateSigningKey(name, ECDSA));
const { data } = await Certificate.selfSign({ privateKey: signer, publicKey });
writeFileSync(certificate, Buffer.from(Encoder.encode(data)).toString("base64"));

const face = await connect();
enableNfdPrefixReg(face, { signer });
const versioned = name.append(Version, Date.now());
serveMetadata(new Metadata(versioned), { signer, pOpts: { announcement: false } });
serve(versioned, new BufferChunkSource(readFileSync(file)), { signer, pOpts: { announcement: name } });
