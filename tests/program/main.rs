//! Tests that run the program as a user does. They are one crate, so that it is linked once.

mod client;
mod interface;
mod layouts;
mod live;
mod orders;
mod sim;
mod site;
mod stored_files;
mod workdir;
