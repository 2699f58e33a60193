//! Who may read and who may act.
//!
//! With tokens, a request must carry one in a header, which a browser adds for no other site.
//! Without, it must name a loopback host, which a rebound name does not. Either way, a browser's
//! request from another origin is refused.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};

use super::error::ApiError;
use crate::support::input::{InputError, read_text};

const SHORTEST_TOKEN: usize = 16;
const POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum AccessRole {
    Read,
    Operator,
}

/// Only digests are kept and compared, so the time that it takes says nothing of a token.
#[derive(Default)]
pub(super) struct Tokens(Vec<([u8; 32], Caller)>);

#[derive(Clone)]
struct Caller {
    role: AccessRole,
    /// That of its token, if it has one.
    name: Option<String>,
}

tokio::task_local! {
    /// The name of the token of the request that is being served.
    pub(super) static TOKEN_NAME: Option<String>;
}

impl Tokens {
    /// Each line is `read` or `operator`, a token, and any name for it. No error repeats one.
    pub(super) fn load(path: &Path) -> Result<Self, InputError> {
        let mut tokens = Vec::new();
        for (line, number) in read_text(path)?.lines().zip(1..) {
            let error = |cause: &str| InputError::new(path, Some(number), cause);
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let words = Vec::from_iter(words);
            let (role, token) = match words[..] {
                [] => continue,
                ["read", token, ..] => (AccessRole::Read, token),
                ["operator", token, ..] => (AccessRole::Operator, token),
                _ => return Err(error("expected `read` or `operator`, and then a token")),
            };
            if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(error(&format!(
                    "a token is at least {SHORTEST_TOKEN} ASCII characters"
                )));
            }
            let name = if words.len() > 2 {
                words[2..].join(" ")
            } else {
                format!("token on line {number}")
            };
            tokens.push((Sha256::digest(token).into(), Caller { role, name: Some(name) }));
        }
        if tokens.is_empty() {
            Err(InputError::new(path, None, "has no token"))
        } else {
            Ok(Self(tokens))
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn caller_of(&self, headers: &HeaderMap) -> Option<Caller> {
        if self.is_empty() {
            return Some(Caller { role: AccessRole::Operator, name: None });
        }
        let (scheme, token) = text(headers, "authorization")?.split_once(' ')?;
        let digest: [u8; 32] = Sha256::digest(token.trim()).into();
        let known = self.0.iter().filter(|(known, _)| *known == digest);
        known
            .map(|(_, caller)| caller.clone())
            .min_by_key(|caller| caller.role)
            .filter(|_| scheme.eq_ignore_ascii_case("bearer"))
    }

    /// `None` for a page that needs no token, and has been given none.
    fn admit(
        &self,
        method: &Method,
        path: &str,
        headers: &HeaderMap,
    ) -> Result<Option<Caller>, ApiError> {
        let refuse =
            |field, cause| Err(ApiError::new(StatusCode::FORBIDDEN, cause).in_field(field));
        let host = text(headers, "host").unwrap_or_default();
        if self.is_empty() && !is_loopback(host) {
            return refuse("Host", "with no tokens set, only a loopback host name is served");
        }
        let reads = [Method::GET, Method::HEAD].contains(method);
        if reads
            && (["/", "/healthz", "/openapi.json"].contains(&path) || path.starts_with("/console/"))
        {
            return Ok(self.caller_of(headers));
        }
        let origin = headers.get(header::ORIGIN).map(|origin| origin.to_str().unwrap_or_default());
        let is_foreign = match text(headers, "sec-fetch-site") {
            Some(site) => !["same-origin", "none"].contains(&site),
            None => origin
                .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, own)| own != host)),
        };
        match self.caller_of(headers) {
            _ if is_foreign => refuse("Origin", "requests from other sites are refused"),
            None => Err(ApiError::new(
                StatusCode::UNAUTHORIZED,
                "this needs a valid token, as `Bearer TOKEN`",
            )
            .in_field("Authorization")),
            Some(Caller { role: AccessRole::Read, .. }) if !reads => {
                refuse("Authorization", "this token is read-only")
            }
            caller => Ok(caller),
        }
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn is_loopback(host: &str) -> bool {
    let port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let name = port.map_or(host, |(name, _)| name).trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost")
        || name.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
}

pub(super) async fn guard(
    State(tokens): State<Arc<Tokens>>,
    mut request: Request,
    next: Next,
) -> Response {
    let mut response = match tokens.admit(request.method(), request.uri().path(), request.headers())
    {
        Ok(caller) => {
            request.extensions_mut().insert(caller.as_ref().map(|caller| caller.role));
            TOKEN_NAME.scope(caller.and_then(|caller| caller.name), next.run(request)).await
        }
        Err(error) => error.into_response(),
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, text)| (name, HeaderValue::from_static(text))));
    response
}
