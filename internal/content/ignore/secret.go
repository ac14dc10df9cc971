package ignore

import (
	"path"
	"strings"
)

// WhySecret returns what a file or folder at a path is known to hold, in words
// that follow "which", or "" if its name is not a well-known one. It looks only at
// the end of the path, and not at the folders above.
func WhySecret(entry string) string {
	if path.Base(entry) == "CVS" { // in any other case it is a word
		return versionControl
	}
	// Windows and macOS open these files under any case.
	parent, name := path.Split(strings.ToLower(entry))
	switch name {
	case ".git", ".hg", ".svn", ".bzr", ".jj", ".pijul", "_darcs":
		return versionControl
	case ".ssh", ".gnupg", ".password-store", ".aws", ".azure", ".kube",
		".netrc", "_netrc", ".npmrc", ".pypirc", ".git-credentials", ".dockercfg", ".htpasswd",
		".pgpass", ".my.cnf", ".mylogin.cnf", ".s3cfg", ".boto", ".vault-token", ".terraformrc":
		return credentials
	case ".env", ".envrc", ".bash_history", ".zsh_history", ".mysql_history", ".psql_history":
		return passwords
	}
	switch path.Base(parent) + "/" + name {
	case ".docker/config.json", ".config/gcloud", ".config/gh", ".config/rclone",
		".cargo/credentials", ".cargo/credentials.toml", ".gem/credentials", ".terraform.d/credentials.tfrc.json":
		return credentials
	}
	if isVariantOfEnv(name) {
		return passwords
	}
	return ""
}

const (
	versionControl = "belongs to version control"
	credentials    = "usually holds credentials"
	passwords      = "often holds passwords"
)

// isVariantOfEnv is true of .env.local and an editor's .env~, but not of the
// examples that are written to be handed out.
func isVariantOfEnv(name string) bool {
	switch path.Ext(name) {
	case ".example", ".sample", ".template", ".dist":
		return false
	}
	return name == ".env~" || strings.HasPrefix(name, ".env.")
}
