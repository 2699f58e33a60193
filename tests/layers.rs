//! Reads the imports of the source tree, and holds them to the layers of `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{Item, ItemMod, ItemUse, UseTree};

/// Each may use only those before it.
const LAYERS: [&str; 11] = [
    "support", "model", "engine", "runtime", "robots", "site", "service", "hil", "sim", "cli",
    "unstable",
];
/// Simulated robots know the map and the protocols, and nothing of the controller.
const KNOWN_TO_HIL: [&str; 4] = ["support", "model", "robots", "hil"];
/// In these not even files may use each other in a circle.
const WITHOUT_CIRCLES_OF_FILES: [&str; 4] = ["hil", "robots::frames", "runtime", "site"];

/// The names from the crate's root to a module, or to an item.
type Name = Vec<String>;

#[derive(Default)]
struct Source {
    /// Each module that has a file, and whether that is a folder's.
    modules: BTreeMap<Name, bool>,
    /// What each `use` makes a name stand for.
    aliases: BTreeMap<Name, Name>,
    /// A file's module, and something that it names.
    uses: BTreeSet<(Name, Name)>,
}

struct Reader<'a> {
    source: &'a mut Source,
    file: Name,
    /// The file's module, or one that is inside it.
    scope: Name,
}

impl Reader<'_> {
    fn absolute(&self, path: &[String]) -> Name {
        let mut name = self.scope.clone();
        for part in path {
            match part.as_str() {
                "crate" => name.clear(),
                "super" => drop(name.pop()),
                "self" => {}
                _ => name.push(part.clone()),
            }
        }
        name
    }
}

impl Visit<'_> for Reader<'_> {
    fn visit_item_mod(&mut self, module: &ItemMod) {
        self.scope.push(module.ident.to_string());
        visit::visit_item_mod(self, module);
        self.scope.pop();
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        let is_export = !matches!(item.vis, syn::Visibility::Inherited);
        for path in leaves(&item.tree) {
            let target = self.absolute(&path);
            let alias = self.absolute(&target[target.len().saturating_sub(1)..]);
            if alias != target {
                self.source.aliases.insert(alias, target.clone());
            }
            // Passing on what is inside a module is no use of it.
            if !(is_export && target.starts_with(&self.file)) {
                self.source.uses.insert((self.file.clone(), target));
            }
        }
    }

    fn visit_attribute(&mut self, _: &syn::Attribute) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let parts = Vec::from_iter(path.segments.iter().map(|part| part.ident.to_string()));
        self.source.uses.insert((self.file.clone(), self.absolute(&parts)));
        visit::visit_path(self, path);
    }
}

fn leaves(tree: &UseTree) -> Vec<Name> {
    match tree {
        UseTree::Path(path) => {
            let prefixed = |rest: Name| [vec![path.ident.to_string()], rest].concat();
            leaves(&path.tree).into_iter().map(prefixed).collect()
        }
        UseTree::Name(name) => vec![vec![name.ident.to_string()]],
        UseTree::Rename(rename) => vec![vec![rename.ident.to_string()]],
        UseTree::Glob(_) => vec![Vec::new()],
        UseTree::Group(group) => group.items.iter().flat_map(leaves).collect(),
    }
}

impl Source {
    fn of_project() -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let mut source = Self::default();
        source.read(&root.join("src/lib.rs"), Vec::new());
        source
    }

    fn read(&mut self, path: &Path, module: Name) {
        let syntax = syn::parse_file(&fs::read_to_string(path).unwrap()).unwrap();
        self.modules.insert(module.clone(), path.ends_with("mod.rs"));
        Reader { source: self, file: module.clone(), scope: module.clone() }.visit_file(&syntax);
        for item in &syntax.items {
            if let Item::Mod(ItemMod { ident, content: None, .. }) = item {
                let name = ident.to_string();
                self.read(&file_of(path, &name), [module.clone(), vec![name]].concat());
            }
        }
    }

    /// The module in whose file the thing is declared.
    fn home_of(&self, name: &[String]) -> Name {
        let depth = (0..=name.len()).rfind(|&n| self.modules.contains_key(&name[..n])).unwrap();
        match name.get(..=depth).and_then(|item| self.aliases.get(item)) {
            Some(target) if !target.starts_with(&name[..=depth]) => {
                self.home_of(&[target, &name[depth + 1..]].concat())
            }
            _ => name[..depth].to_vec(),
        }
    }

    /// Pairs of modules, of which the first uses the second.
    fn dependencies(&self) -> BTreeSet<(Name, Name)> {
        let pairs = self.uses.iter().map(|(user, name)| (user.clone(), self.home_of(name)));
        pairs.filter(|(user, used)| user != used && !user.is_empty() && !used.is_empty()).collect()
    }

    /// Which of a folder's entries use which. Unless `with_files`, all of its files are left out.
    fn uses_within(&self, folder: &Name, with_files: bool) -> BTreeSet<(Name, Name)> {
        let entry = |module: &Name| {
            let entry = module.get(..=folder.len()).unwrap_or(module).to_vec();
            let is_subfolder = entry != *folder && self.modules[&entry];
            (module.starts_with(folder) && (with_files || is_subfolder)).then_some(entry)
        };
        let all = self.dependencies();
        let pairs = all.iter().filter_map(|(user, used)| entry(user).zip(entry(used)));
        pairs.filter(|(user, used)| user != used).collect()
    }
}

fn file_of(parent: &Path, name: &str) -> PathBuf {
    let places = [format!("{name}.rs"), format!("{name}/mod.rs"), format!("../{name}/src/mod.rs")];
    places.iter().map(|place| parent.with_file_name(place)).find(|path| path.exists()).unwrap()
}

/// The uses that are left once all are taken away that begin or end a chain.
fn circles(mut uses: BTreeSet<(Name, Name)>) -> Vec<String> {
    loop {
        let before = uses.clone();
        uses.retain(|(user, used)| {
            before.iter().any(|(_, end)| end == user)
                && before.iter().any(|(start, _)| start == used)
        });
        if uses.len() == before.len() {
            return uses.iter().map(describe).collect();
        }
    }
}

fn describe((user, used): &(Name, Name)) -> String {
    format!("{} uses {}", user.join("::"), used.join("::"))
}

#[test]
fn no_layer_uses_a_higher_one() {
    let height = |name: &Name| {
        LAYERS.iter().position(|layer| *layer == name[0]).expect("each folder is a layer")
    };
    let dependencies = Source::of_project().dependencies();
    let wrong = dependencies.iter().filter(|(user, used)| {
        height(used) > height(user) || user[0] == "hil" && !KNOWN_TO_HIL.contains(&&*used[0])
    });
    assert_eq!(Vec::from_iter(wrong.map(describe)), [""; 0]);
    let known = "service::dispatcher::queue uses engine::schedule::chargers";
    assert!(dependencies.iter().any(|pair| describe(pair) == known), "re-exports are followed");
}

#[test]
fn no_folders_use_each_other_in_a_circle() {
    let source = Source::of_project();
    let folders = source.modules.iter().filter(|(_, is_folder)| **is_folder);
    let found = folders.flat_map(|(folder, _)| {
        let with_files = WITHOUT_CIRCLES_OF_FILES.contains(&&*folder.join("::"));
        circles(source.uses_within(folder, with_files))
    });
    assert_eq!(Vec::from_iter(found), [""; 0]);
}

#[test]
fn a_circle_is_found_without_the_uses_that_lead_to_it() {
    let pair = |(user, used): (&str, &str)| (vec![user.to_owned()], vec![used.to_owned()]);
    let uses = [("a", "b"), ("b", "c"), ("c", "b"), ("c", "d")].map(pair);
    assert_eq!(circles(uses.into()), ["b uses c", "c uses b"]);
}
