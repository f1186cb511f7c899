//! The modules of `dsp` depend on each other one way only.

use std::fs;
use std::path::Path;

/// The source of a module and of those inside it, less their tests.
fn source(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| source(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path.with_extension("rs")).unwrap();
    text.split("#[cfg(test)]\nmod tests").next().unwrap().to_owned()
}

#[test]
fn each_module_uses_only_the_groups_that_are_declared_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/dsp");
    let (declarations, mut above) = (source(&root.join("mod")), Vec::new());
    for group in declarations.split("\n\n") {
        let declared = group.lines().filter_map(|line| line.strip_suffix(';')?.split_once("mod "));
        let modules: Vec<&str> = declared.map(|(_, name)| name).collect();
        for &module in &modules {
            for path in source(&root.join(module)).split("crate::dsp::").skip(1) {
                let used = path.split([':', ';']).next().unwrap();
                assert!(used == module || above.contains(&used), "{module} uses {used}");
            }
        }
        above.extend(modules);
    }
    assert!(above.contains(&"receiver"), "{above:?}");
}
