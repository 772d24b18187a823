// Alice writes to Bob, who is offline at first. Give it the API key that `roomlog dev` prints:
//
//   ROOMLOG_API_KEY=sk_... node examples/inbox.js
import { BackendApi, Inbox } from "@roomlog/client";
import { WebSocket } from "ws"; // Browsers and Node 22 have their own.

const url = process.env.ROOMLOG_URL ?? "http://localhost:8080";

// This part belongs on your server, which alone holds the key.
const backend = new BackendApi({ url, apiKey: process.env.ROOMLOG_API_KEY ?? "" });
const room = await backend.as("alice").createRoom({ type: "group", members: ["alice", "bob"] });
const tokenFor = async (user = "") => (await backend.createToken(user)).token;

const alice = new Inbox({ url, WebSocket, token: () => tokenFor("alice") });
alice.connect();
await alice.send(room.room_id, "Are you there?");

const bob = new Inbox({ url, WebSocket, token: () => tokenFor("bob"), history: 20 });
bob.on("error", (error) => console.error(error.message));
bob.on("message", (message) => {
  if (message.room_id !== room.room_id) return;
  console.log(`${message.seq} ${message.sender_id}: ${message.content}`);
  if (message.sender_id === "alice") void bob.send(room.room_id, "I am now.");
  else for (const inbox of [alice, bob]) inbox.close();
});
bob.connect();
