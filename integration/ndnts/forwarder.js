// An NDN forwarder made of NDNts's FIB, PIT and link layer. It takes NFD's
// rib/register and rib/unregister commands from anyone, and has no cache.
// SIGHUP makes it log how many Data packets it has sent.
//
//   node forwarder.js SOCKET-PATH TCP-PORT

import net from "node:net";
import { produce } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { L3Face, StreamTransport } from "@ndn/l3face";
import { AltUri } from "@ndn/naming-convention2";
import { ControlParameters, ControlResponse } from "@ndn/nfdmgmt";
import { Data, Interest, Name } from "@ndn/packet";
import { Decoder, Encoder } from "@ndn/tlv";

/** @import { FwFace } from "@ndn/fw" */

const rib = new Name("/localhost/nfd/rib");

const fw = Forwarder.create();

/**
 * Who sent each command, since a producer is not told.
 * @type {Map<string, FwFace>}
 */
const senders = new Map();

/**
 * The routes of each open face, and its id.
 * @type {Map<FwFace, {id: number, routes: Set<string>}>}
 */
const faces = new Map();
let lastId = 255;

fw.addEventListener("pktrx", ({ face, packet: { l3 } }) => {
  if (l3 instanceof Interest && rib.isPrefixOf(l3.name)) {
    senders.set(l3.name.valueHex, face);
  }
});

let nOutData = 0;
fw.addEventListener("pkttx", ({ packet: { l3 } }) => {
  nOutData += Number(l3 instanceof Data);
});
process.on("SIGHUP", () => console.error(`nOutData=${nOutData}`));

/** @param {Interest} command */
async function manage(command) {
  const face = senders.get(command.name.valueHex);
  senders.delete(command.name.valueHex);
  const state = face && faces.get(face);
  if (!face || !state) {
    return undefined;
  }
  await command.validateParamsDigest(true);
  const verb = command.name.at(rib.length).text;
  const { name } = Decoder.decode(command.name.at(rib.length + 1).value, ControlParameters);
  let response = new ControlResponse(400, "not a signed register or unregister command");
  if (name && command.sigInfo && (verb === "register" || verb === "unregister")) {
    const uri = AltUri.ofName(name);
    if (verb === "register" && !state.routes.has(uri)) {
      state.routes.add(uri);
      face.addRoute(name, false);
      console.error(`added ${uri}`);
    } else if (verb === "unregister" && state.routes.delete(uri)) {
      face.removeRoute(name, false);
      console.error(`removed ${uri}`);
    }
    response = new ControlResponse(200, "OK", new ControlParameters({ name, faceId: state.id, origin: 0, cost: 0, flags: 1 }));
  }
  return new Data(command.name, Encoder.encode(response));
}

/** @param {net.Socket} socket */
function accept(socket) {
  socket.setNoDelay(true);
  const face = fw.addFace(new L3Face(new StreamTransport(socket, { local: true })));
  /** @type {Set<string>} */
  const routes = new Set();
  faces.set(face, { id: ++lastId, routes });
  socket.on("error", () => socket.destroy());
  socket.on("close", () => {
    face.close();
    faces.delete(face);
    routes.forEach((uri) => console.error(`removed ${uri}`));
  });
}

produce(rib, manage, { fw, concurrency: 16 });

const [path, port] = process.argv.slice(2);
net.createServer(accept).listen(path, () => {
  const tcp = net.createServer(accept).listen(Number(port), "127.0.0.1", () => {
    console.error(`listening on tcp://127.0.0.1:${/** @type {net.AddressInfo} */ (tcp.address()).port}`);
  });
});
