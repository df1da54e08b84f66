//! A small client that talks to `grid lsp` over its standard input and output.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

/// Only there to end a test that would hang.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Client {
    server: Child,
    incoming: Receiver<Value>,
    /// Messages that have come and that no test has asked for yet.
    backlog: Vec<Value>,
    counter: i64,
    pub uri: String,
}

pub fn uri_of(path: &Path) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/.-_".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    format!("file://{}", path.to_str().unwrap().bytes().map(encode).collect::<String>())
}

/// The position of the `|` in a text, and the text without it.
pub fn split_cursor(marked: &str) -> (Value, String) {
    let (before, after) = marked.split_once('|').unwrap();
    let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
    (json!({ "line": before.matches('\n').count(), "character": character }), format!("{before}{after}"))
}

impl Client {
    /// Starts a server for an editor that can show everything, and opens an empty model.
    pub fn start(uri: &str) -> Client {
        let markdown = json!(["markdown", "plaintext"]);
        let signature =
            json!({ "documentationFormat": markdown, "parameterInformation": { "labelOffsetSupport": true } });
        let text = json!({
            "hover": { "contentFormat": markdown },
            "completion": { "completionItem": { "snippetSupport": true, "documentationFormat": markdown } },
            "signatureHelp": { "signatureInformation": signature },
        });
        Client::with_capabilities(uri, json!({ "window": { "workDoneProgress": true }, "textDocument": text }))
    }

    pub fn with_capabilities(uri: &str, capabilities: Value) -> Client {
        let mut server = Command::new(env!("CARGO_BIN_EXE_grid"))
            .args(["lsp", "--stdio"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut output, (sender, incoming)) = (BufReader::new(server.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            loop {
                let headers: Vec<String> =
                    (&mut output).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
                let length = headers.iter().find_map(|line| line.strip_prefix("Content-Length: "))?.parse().ok()?;
                let mut body = vec![0; length];
                output.read_exact(&mut body).ok()?;
                if sender.send(serde_json::from_slice(&body).unwrap()).is_err() {
                    return Some(());
                }
            }
        });
        let mut client = Client { server, incoming, backlog: Vec::new(), counter: 0, uri: uri.into() };
        client.request("initialize", json!({ "capabilities": capabilities }));
        client.notify("initialized", json!({}));
        client.open(uri, "grid", "");
        client
    }

    pub fn untitled() -> Client {
        Client::start("untitled:Untitled-1")
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        let body = message.to_string();
        self.server
            .stdin
            .as_mut()
            .unwrap()
            .write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())
            .unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "method": method, "params": params }));
    }

    pub fn wait_for(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(at) = self.backlog.iter().position(&is_wanted) {
                return self.backlog.remove(at);
            }
            let message = self.incoming.recv_timeout(PATIENCE).expect("the server fell silent");
            if message.get("method").is_some() && message.get("id").is_some() {
                self.send(json!({ "id": message["id"], "result": null }));
            }
            self.backlog.push(message);
        }
    }

    pub fn notification(&mut self, method: &str) -> Value {
        self.wait_for(|message| message["method"] == method)["params"].take()
    }

    pub fn try_request(&mut self, method: &str, params: Value) -> Value {
        self.counter += 1;
        let id = self.counter;
        self.send(json!({ "id": id, "method": method, "params": params }));
        self.wait_for(|message| message["id"] == id && message.get("method").is_none())
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let mut response = self.try_request(method, params);
        assert_eq!(response["error"], Value::Null, "{method}");
        response["result"].take()
    }

    pub fn open(&mut self, uri: &str, language: &str, text: &str) {
        self.notify(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": uri, "languageId": language, "version": 0, "text": text } }),
        );
    }

    /// Applies one change to the model, and gives its diagnostics.
    pub fn change(&mut self, change: Value) -> Vec<Value> {
        self.counter += 1;
        let version = self.counter;
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": { "uri": self.uri, "version": version }, "contentChanges": [change] }),
        );
        let published = self.wait_for(|message| message["params"]["version"] == version);
        self.backlog.retain(|message| message["method"] != "textDocument/publishDiagnostics");
        published["params"]["diagnostics"].as_array().unwrap().clone()
    }

    pub fn set(&mut self, text: &str) -> Vec<Value> {
        self.change(json!({ "text": text }))
    }

    /// A request about the model, with any further parameters.
    pub fn ask(&mut self, feature: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri });
        self.request(&format!("textDocument/{feature}"), params)
    }

    /// Sets the text, and asks at its `|`.
    pub fn ask_at(&mut self, feature: &str, marked: &str) -> Value {
        let (position, text) = split_cursor(marked);
        self.set(&text);
        self.ask(feature, json!({ "position": position, "context": { "includeDeclaration": true, "triggerKind": 1, "isRetrigger": false }, "newName": "renamed" }))
    }

    pub fn run(&mut self, command: &str) {
        self.request("workspace/executeCommand", json!({ "command": command, "arguments": [self.uri] }));
    }

    /// Shuts the server down as an editor would, and tells whether it left cleanly.
    pub fn leave(mut self) -> bool {
        self.send(json!({ "id": 0, "method": "shutdown" }));
        self.wait_for(|message| message["id"] == 0 && message.get("method").is_none());
        self.exit() == Some(0)
    }

    /// Gives the server's exit status.
    pub fn exit(mut self) -> Option<i32> {
        self.send(json!({ "method": "exit" }));
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
