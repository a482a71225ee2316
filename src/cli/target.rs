//! Where a result goes. A file is written beside its place and renamed, so a failed run leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::TempPath;

use super::Failure;

/// The unfinished file. Dropping it deletes it, which the signal handler does too.
static UNFINISHED: Mutex<Option<TempPath>> = Mutex::new(None);

pub struct Target {
    sink: Box<dyn Write + Send>,
    /// As the user wrote it.
    name: Option<PathBuf>,
    rename_to: Option<PathBuf>,
}

impl Target {
    /// Refuses to replace one of `inputs`.
    pub fn create<'a>(path: Option<&Path>, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self, Failure> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(Self { sink: Box::new(io::stdout()), name: None, rename_to: None });
        };
        let fail =
            |cause: &dyn std::fmt::Display| Failure::Message(format!("cannot write {}: {cause}", path.display()));
        let (name, old) = (Some(path.to_owned()), path.metadata().ok());
        // A device or a pipe cannot be replaced, and /dev/stdout must not be, even when it leads to a file.
        if old
            .as_ref()
            .is_some_and(|old| !old.is_file() || path.starts_with("/dev/fd") || path == Path::new("/dev/stdout"))
        {
            return Ok(Self {
                sink: Box::new(File::options().append(true).open(path).map_err(|cause| fail(&cause))?),
                name,
                rename_to: None,
            });
        }
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if inputs.into_iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == real)) {
            return Err(fail(&"it is an input of this run"));
        }
        let mut unfinished = UNFINISHED.lock();
        ctrlc::set_handler(interrupt).map_err(|cause| fail(&cause))?;
        let folder = real.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let created =
            tempfile::Builder::new().prefix(".ontorel-").suffix(".part").make_in(folder, |path| File::create_new(path));
        let (file, temporary) = created.map_err(|cause| fail(&io::Error::from(cause.kind())))?.into_parts();
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions())).map_err(|cause| fail(&cause))?;
        *unfinished = Some(temporary);
        Ok(Self { sink: Box::new(file), name, rename_to: Some(real) })
    }

    pub fn is_gzip(&self) -> bool {
        self.name
            .as_ref()
            .and_then(|name| name.extension())
            .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
    }

    /// Writes text, compressed if the file's name asks for it.
    pub fn write_text(
        &mut self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if !self.is_gzip() {
            return write(self);
        }
        let mut encoder = flate2::write::GzEncoder::new(self, flate2::Compression::default());
        write(&mut encoder)?;
        Ok(encoder.try_finish()?)
    }

    pub fn write_str(&mut self, text: &str) -> Result<(), Failure> {
        self.write_text(|out| Ok(out.write_all(text.as_bytes())?))
    }

    pub fn commit(mut self) -> Result<(), Failure> {
        self.flush()?;
        if let Some((path, temporary)) = self.rename_to.as_ref().zip(UNFINISHED.lock().take()) {
            temporary.persist(path).map_err(|cause| self.named(cause.error))?;
        }
        Ok(())
    }

    fn named(&self, cause: io::Error) -> io::Error {
        match &self.name {
            Some(name) => io::Error::new(cause.kind(), format!("{}: {cause}", name.display())),
            None => cause,
        }
    }
}

impl Write for Target {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes).map_err(|cause| self.named(cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush().map_err(|cause| self.named(cause))
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        UNFINISHED.lock().take();
    }
}

fn interrupt() {
    // The lock is kept, so that the main thread cannot go on to report success.
    let mut unfinished = UNFINISHED.lock();
    unfinished.take();
    super::say("interrupted");
    std::process::exit(130);
}
