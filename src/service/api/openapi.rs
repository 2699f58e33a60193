//! Builds the router and its OpenAPI document together, from the types that each handler takes
//! and returns, so that the two cannot differ.

use axum::extract::State;
use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{self, MethodRouter};
use axum::{Extension, Json, Router};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId, QueryParameters};

const REFUSED: &str = "400 not readable, 401 no valid token, 403 not allowed, 404 unknown, \
    408 too slow, 409 a conflict, 413 too large, 415 not JSON, 422 a field is wrong, \
    429 the queue or the server is full.";

pub(super) struct Api {
    router: Router<ApiHandle>,
    paths: Value,
    /// A field that may be left out of a request is always there in a response, so they differ.
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

/// What the document says of one method of one path.
pub(super) struct Operation<'a> {
    json: &'a mut Value,
    requests: &'a mut SchemaGenerator,
    responses: &'a mut SchemaGenerator,
}

/// A type that a handler takes or returns, which says what that means for its operation.
pub(super) trait Documented {
    fn document(_: &mut Operation<'_>) {}
}

pub(super) trait DocumentedHandler<Arguments> {
    fn document(operation: &mut Operation<'_>);
}

macro_rules! documented_handler {
    ($($argument:ident),*) => {
        impl<F, Answer, $($argument: Documented),*> DocumentedHandler<($($argument,)*)> for F
        where
            F: Fn($($argument),*) -> Answer,
            Answer: Future<Output: Documented>,
        {
            fn document(operation: &mut Operation<'_>) {
                $($argument::document(operation);)*
                Answer::Output::document(operation);
            }
        }
    };
}
documented_handler!(A);
documented_handler!(A, B);
documented_handler!(A, B, C);

impl Api {
    pub(super) fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        Self {
            router: Router::new(),
            paths: json!({}),
            requests: settings.clone().for_deserialize().into_generator(),
            responses: settings.for_serialize().into_generator(),
        }
    }

    pub(super) fn get<H, T: 'static, A>(&mut self, path: &str, handler: H) -> Operation<'_>
    where
        H: Handler<T, ApiHandle> + DocumentedHandler<A>,
    {
        let mut operation = self.add(path, "get", routing::get(handler));
        H::document(&mut operation);
        operation
    }

    pub(super) fn post<H, T: 'static, A>(&mut self, path: &str, handler: H) -> Operation<'_>
    where
        H: Handler<T, ApiHandle> + DocumentedHandler<A>,
    {
        self.change(Method::POST, path, handler)
    }

    /// For any method but GET.
    pub(super) fn change<H, T: 'static, A>(
        &mut self,
        method: Method,
        path: &str,
        handler: H,
    ) -> Operation<'_>
    where
        H: Handler<T, ApiHandle> + DocumentedHandler<A>,
    {
        let name = method.as_str().to_lowercase();
        let filter = method.try_into().expect("only the usual methods are used");
        let mut operation = self.add(path, &name, routing::on(filter, handler));
        H::document(&mut operation);
        operation.answers::<ApiError>("507", "The journal cannot be written.");
        operation
    }

    pub(super) fn finish(mut self) -> (Router<ApiHandle>, Value) {
        let mut schemas = self.responses.take_definitions(true);
        schemas.extend(self.requests.take_definitions(true));
        let document = json!({
            "openapi": "3.1.0",
            "info": {
                "title": "grand",
                "version": "1",
                "description": "Hands work to a robot fleet, and steers it. On loopback with no \
                    tokens set, none is needed.",
            },
            "security": [{"token": []}, {}],
            "paths": self.paths,
            "components": {
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
                "schemas": schemas,
            },
        });
        (self.router, document)
    }

    fn add(&mut self, path: &str, method: &str, route: MethodRouter<ApiHandle>) -> Operation<'_> {
        self.router = std::mem::take(&mut self.router).route(path, route);
        let Self { paths, requests, responses, .. } = self;
        let mut operation = Operation { json: &mut paths[path][method], requests, responses };
        operation.answers::<ApiError>("4XX", REFUSED);
        operation
    }
}

impl Operation<'_> {
    pub(super) fn named(self, id: &str, summary: &str) -> Self {
        self.json["operationId"] = id.into();
        self.json["summary"] = summary.into();
        self
    }

    pub(super) fn explained(self, description: &str) -> Self {
        self.json["description"] = description.into();
        self
    }

    pub(super) fn without_token(self) {
        self.json["security"] = json!([]);
    }

    /// Each field of `T` is an optional parameter, in the `query` or the `header`.
    pub(super) fn takes_fields<T: JsonSchema>(&mut self, place: &str) {
        let object = T::json_schema(self.requests).to_value();
        for (name, schema) in object["properties"].as_object().into_iter().flatten() {
            self.add_parameter(json!({"name": name, "in": place, "schema": schema}));
        }
    }

    pub(super) fn answers<T: JsonSchema>(&mut self, status: &str, description: &str) {
        let schema = self.responses.subschema_for::<T>();
        let content = json!({"application/json": {"schema": schema}});
        self.json["responses"][status] = json!({"description": description, "content": content});
    }

    pub(super) fn answers_text(&mut self, media_type: &str, description: &str) {
        let content = json!({media_type: {}});
        self.json["responses"]["200"] = json!({"description": description, "content": content});
    }

    /// For a type that the document refers to only in words.
    pub(super) fn mentions<T: JsonSchema>(&mut self) {
        self.responses.subschema_for::<T>();
    }

    fn add_parameter(&mut self, parameter: Value) {
        match &mut self.json["parameters"] {
            Value::Array(parameters) => parameters.push(parameter),
            none => *none = json!([parameter]),
        }
    }
}

impl<T> Documented for State<T> {}

impl<T> Documented for Extension<T> {}

impl<T: JsonSchema> Documented for PathId<T> {
    fn document(operation: &mut Operation<'_>) {
        let mut schema = operation.requests.subschema_for::<T>();
        if schema.get("format").is_some_and(|format| format == "uint32") {
            schema.insert("maximum".to_owned(), u32::MAX.into());
        }
        operation
            .add_parameter(json!({"name": "id", "in": "path", "required": true, "schema": schema}));
    }
}

impl<T: JsonSchema> Documented for QueryParameters<T> {
    fn document(operation: &mut Operation<'_>) {
        operation.takes_fields::<T>("query");
    }
}

impl<T: JsonSchema> Documented for Body<T> {
    fn document(operation: &mut Operation<'_>) {
        let schema = operation.requests.subschema_for::<T>();
        let content = json!({"application/json": {"schema": schema}});
        operation.json["requestBody"] = json!({"required": true, "content": content});
    }
}

impl<T: JsonSchema> Documented for Json<T> {
    fn document(operation: &mut Operation<'_>) {
        operation.answers::<T>("200", "Done.");
    }
}

impl<T: Documented> Documented for Result<T, ApiError> {
    fn document(operation: &mut Operation<'_>) {
        T::document(operation);
        operation.answers::<ApiError>("503", "The controller is stopping, or is not well.");
    }
}
