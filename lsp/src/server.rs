//! The protocol's requests and notifications. Each hands its work to another thread, so that none blocks the rest.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::*;
use tower_lsp_server::{Client, LanguageServer};

use crate::Host;
use crate::dialect::Dialect;
use crate::document::Document;
use crate::features::{Context, completion, diagnostics, highlight, hints, hover, navigation, outline};
use crate::published::Published;
use crate::runs::{self, Runs};
use crate::workspace::Workspace;

/// How often the files that models read are looked at. Not every editor can watch files, least of all outside its folder.
const WATCH_INTERVAL: Duration = Duration::from_millis(700);

#[derive(Clone)]
pub(crate) struct Backend {
    pub client: Client,
    pub workspace: Arc<Workspace>,
    pub runs: Arc<Runs>,
    /// Held while checking and publishing, so that fast typing skips versions and results arrive in order.
    published: Arc<tokio::sync::Mutex<Published>>,
}

impl Backend {
    pub fn new(client: Client, host: Box<dyn Host>) -> Backend {
        Backend { client, workspace: Arc::new(Workspace::new(host)), runs: Arc::default(), published: Arc::default() }
    }

    pub async fn cancel_progress(&self, params: WorkDoneProgressCancelParams) {
        self.runs.cancel(|_, token| *token == params.token);
    }

    async fn work_on<T: Send + 'static>(
        &self,
        document: Arc<Document>,
        work: impl FnOnce(&Context) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let workspace = self.workspace.clone();
        tokio::task::spawn_blocking(move || work(&Context::new(&workspace, &document)))
            .await
            .map_err(|_| Error::internal_error())
    }

    async fn answer<T: Send + 'static>(
        &self,
        uri: &Uri,
        work: impl FnOnce(&Context) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let Some(document) = self.workspace.get(uri).filter(|document| document.is_model) else { return Ok(None) };
        self.work_on(document, work).await
    }

    async fn answer_at<T: Send + 'static>(
        &self,
        at: TextDocumentPositionParams,
        work: impl FnOnce(&Context, usize) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        self.answer(&at.text_document.uri, move |context| work(context, context.lines.offset(at.position))).await
    }

    async fn publish(&self, document: Arc<Document>) {
        let mut published = self.published.lock().await;
        if !document.is_model || !self.workspace.is_current(&document) {
            return;
        }
        let found = self.work_on(document.clone(), |context| Some(diagnostics::all(context))).await;
        if let (Ok(Some(found)), true) = (found, self.workspace.is_current(&document)) {
            for (file, shown) in published.replace(&document.uri, found) {
                let version = (file == document.uri).then_some(document.version);
                self.client.publish_diagnostics(file, shown, version).await;
            }
        }
    }

    /// Checks a changed file, and then the models that load a file that has changed.
    fn recheck(&self, changed: Option<Arc<Document>>) {
        let backend = self.clone();
        tokio::spawn(async move {
            if let Some(document) = changed {
                backend.publish(document).await;
            }
            backend.recheck_outdated().await;
        });
    }

    async fn recheck_outdated(&self) {
        let workspace = self.workspace.clone();
        for document in tokio::task::spawn_blocking(move || workspace.outdated()).await.unwrap_or_default() {
            self.publish(document).await;
            self.refresh();
        }
    }
}

fn capabilities() -> ServerCapabilities {
    let strings = |words: &[&str]| words.iter().map(ToString::to_string).collect::<Vec<_>>();
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(strings(&[".", "\"", "/"])),
            ..Default::default()
        }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: Some(strings(&["(", ","])),
            ..Default::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        document_symbol_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        folding_range_provider: Some(true.into()),
        code_action_provider: Some(true.into()),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: None }),
        inlay_hint_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(highlight::options().into()),
        execute_command_provider: Some(ExecuteCommandOptions {
            commands: strings(&runs::COMMANDS),
            ..Default::default()
        }),
        ..Default::default()
    }
}

impl LanguageServer for Backend {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        if let Some(root) = params.workspace_folders.iter().flatten().find_map(|folder| folder.uri.to_file_path()) {
            self.workspace.root.get_or_init(|| root.into());
        }
        self.workspace.dialect.get_or_init(|| Dialect::of(&params.capabilities));
        self.runs.client.get_or_init(|| params.capabilities);
        let server_info = Some(ServerInfo { name: "grid".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
        Ok(InitializeResult { capabilities: capabilities(), server_info, ..Default::default() })
    }

    async fn initialized(&self, _: InitializedParams) {
        let backend = self.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(WATCH_INTERVAL).await;
                backend.recheck_outdated().await;
            }
        });
    }

    async fn shutdown(&self) -> Result<()> {
        self.runs.cancel(|_, _| true);
        self.workspace.remove_scratch_files();
        Ok(())
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        self.recheck(Some(self.workspace.open(params.text_document)));
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        self.recheck(self.workspace.change(
            &params.text_document.uri,
            params.text_document.version,
            params.content_changes,
        ));
    }

    async fn did_save(&self, _: DidSaveTextDocumentParams) {}

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        let uri = params.text_document.uri;
        self.workspace.close(&uri);
        self.runs.cancel(|of, _| *of == uri);
        self.recheck(None);
        let mut published = self.published.lock().await;
        // The file may have been opened again in the meantime, and what is on show is then that one's.
        if self.workspace.get(&uri).is_none() {
            for (file, shown) in published.replace(&uri, Vec::new()) {
                self.client.publish_diagnostics(file, shown, None).await;
            }
        }
    }

    async fn did_change_watched_files(&self, _: DidChangeWatchedFilesParams) {
        self.recheck(None);
    }

    async fn hover(&self, params: HoverParams) -> Result<Option<Hover>> {
        self.answer_at(params.text_document_position_params, hover::at).await
    }

    async fn completion(&self, params: CompletionParams) -> Result<Option<CompletionResponse>> {
        self.answer_at(params.text_document_position, |context, offset| {
            completion::at(context, offset).map(CompletionResponse::List)
        })
        .await
    }

    async fn signature_help(&self, params: SignatureHelpParams) -> Result<Option<SignatureHelp>> {
        self.answer_at(params.text_document_position_params, hover::signature).await
    }

    async fn goto_definition(&self, params: GotoDefinitionParams) -> Result<Option<GotoDefinitionResponse>> {
        self.answer_at(params.text_document_position_params, |context, offset| {
            navigation::definition(context, offset).map(Into::into)
        })
        .await
    }

    async fn references(&self, params: ReferenceParams) -> Result<Option<Vec<Location>>> {
        let with_declaration = params.context.include_declaration;
        self.answer_at(params.text_document_position, move |context, offset| {
            navigation::references(context, offset, with_declaration)
        })
        .await
    }

    async fn prepare_rename(&self, params: TextDocumentPositionParams) -> Result<Option<PrepareRenameResponse>> {
        self.answer_at(params, |context, offset| {
            navigation::renamable(context, offset).map(PrepareRenameResponse::Range)
        })
        .await
    }

    async fn rename(&self, params: RenameParams) -> Result<Option<WorkspaceEdit>> {
        let name = params.new_name;
        let edit = self
            .answer_at(params.text_document_position, move |context, offset| navigation::rename(context, offset, &name))
            .await?;
        edit.transpose().map_err(Error::invalid_params)
    }

    async fn document_symbol(&self, params: DocumentSymbolParams) -> Result<Option<DocumentSymbolResponse>> {
        self.answer(&params.text_document.uri, |context| Some(outline::symbols(context).into())).await
    }

    async fn folding_range(&self, params: FoldingRangeParams) -> Result<Option<Vec<FoldingRange>>> {
        self.answer(&params.text_document.uri, |context| Some(outline::folds(context))).await
    }

    async fn formatting(&self, params: DocumentFormattingParams) -> Result<Option<Vec<TextEdit>>> {
        self.answer(&params.text_document.uri, outline::format).await
    }

    async fn semantic_tokens_full(&self, params: SemanticTokensParams) -> Result<Option<SemanticTokensResult>> {
        self.answer(&params.text_document.uri, |context| Some(highlight::tokens(context).into())).await
    }

    async fn code_action(&self, params: CodeActionParams) -> Result<Option<CodeActionResponse>> {
        self.answer(&params.text_document.uri, move |context| Some(diagnostics::fixes(context, params.range))).await
    }

    async fn inlay_hint(&self, params: InlayHintParams) -> Result<Option<Vec<InlayHint>>> {
        self.answer(&params.text_document.uri, move |context| Some(hints::inlays(context, params.range))).await
    }

    async fn code_lens(&self, params: CodeLensParams) -> Result<Option<Vec<CodeLens>>> {
        let is_running = self.runs.is_running(&params.text_document.uri);
        self.answer(&params.text_document.uri, move |context| hints::lenses(context, is_running)).await
    }

    async fn execute_command(&self, params: ExecuteCommandParams) -> Result<Option<Value>> {
        let uri = params.arguments.first().and_then(Value::as_str).and_then(|uri| uri.parse().ok());
        let document = uri.and_then(|uri| self.workspace.get(&uri)).filter(|document| document.is_model);
        self.start(
            &params.command,
            document.ok_or_else(|| Error::invalid_params("the argument must be the URI of an open model"))?,
        )?;
        Ok(None)
    }
}
