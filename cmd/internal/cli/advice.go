package cli

import (
	"fmt"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// advice words the library's remedies with the flags and commands that apply them.
var advice = map[fail.Remedy]string{
	fail.GiveSource:       "pass --via URI",
	fail.TryAnotherSource: "run flicd verify there, or fetch from another source with --via",
	fail.GiveTrust:        "pass the publisher's key or its id with --trust",
	fail.TrustIfConfirmed: "if the publisher confirms that key, pass it with --trust",
	fail.TrustKeyFile:     "pass the key's file with --trust",
	fail.TrustRootHash:    "get its hash from the publisher and pass that with --root-hash, or use --insecure",
	fail.MendTrustFile:    "mend the file that --trust names",
	fail.TrustNothing:     "only --insecure accepts it",
	fail.RaiseMaxSize:     "if that is meant, raise --max-size",
	fail.WithManifest:     "leave out --no-manifest",
	fail.WithoutManifest:  "for plain chunks or segments use --no-manifest",
	fail.NameOutput:       "name another place with -o",
	fail.AllowOlder:       "if the newer one was withdrawn, pass --older allow",
	fail.RiskOlder:        "to replace it all the same, pass --older allow",
	fail.MendStateDir:     "set XDG_STATE_HOME to a folder that you can write to",
	fail.NameFile:         "to replace it, pass -o %q",
	fail.Advertise:        "if forwarders on several nodes lie between, flicd serve needs --advertise",
	fail.RaiseMaxAge:      "ask another source, or raise --max-age",

	fail.AllowDelete:     "if that is meant, pass --delete",
	fail.NameFolder:      "to update it all the same, pass -o %q",
	fail.ForceDelete:     "check -o; if that is meant, pass --force",
	fail.NamePart:        "to update only that part, pass -o %q",
	fail.ExcludeFromCopy: "to leave it alone, pass it with --exclude",
	fail.ListSnapshot:    "--list shows what it holds",
	fail.Exclude:         "to leave that out, use --exclude or a .flicignore file",

	fail.GiveKeyring:      "pass the right keyring with --secret",
	fail.GiveIdentity:     "pass a private key that opens it with --identity",
	fail.MakeKeyring:      "flicd keygen --type aes256 writes one",
	fail.MakeRSAKey:       "flicd keygen makes one",
	fail.UseAsKey:         "that goes with --key, --recipient or --identity",
	fail.UseAsKeyring:     "that goes with --secret",
	fail.UseAsKeyID:       "--trust takes that as it is, not in a file",
	fail.ChooseEncryption: "give --secret or --recipient",
	fail.ChooseCipher:     "choose another --cipher or key",
	fail.ChooseWrap:       "use --wrap oaep or --secret",

	fail.LargerPackets:      "use --packet-size %d or more",
	fail.SmallerPackets:     "use --packet-size %d or less",
	fail.SegmentedManifests: "use --manifest-naming segmented",
	fail.StandardDialect:    "use --dialect standard",
	fail.AllowSecrets:       "if that is meant, pass --allow-secrets",
	fail.SortOutSecrets:     "leave a file out with --exclude PATH or a .flicignore file, let it through with --exclude '!PATH', or let all through with --allow-secrets",
	fail.GiveSigningKey:     "pass that key with --key, or another to change the signer",
	fail.GiveKey:            "pass a key with --key, or set XDG_DATA_HOME to a private folder",
	fail.RenewCertificate:   "pass a new one with --cert",
	fail.KeepReaders:        "name its readers with --secret, --recipient or --group, or end the encryption with --encrypt none",
	fail.ChangeReaders:      "if that change is meant, name the new readers with --secret, --recipient or --group, or pass --encrypt none if that is anyone",
	fail.PublishAgain:       "to give its content to today's readers, fetch it with flicget and publish that",
	fail.OpenToPush:         "pass a reader's private key with --identity, or pass --encrypt data, which is pushed without one",
	fail.EncryptData:        "pass --encrypt data, which takes any number of RSA, SSH and age keys",
	fail.EncryptAll:         "pass --encrypt all, or leave them out",
	fail.EncryptManifests:   "or pass --encrypt manifests, which leaves all the data in the clear",
	fail.OpenLastVersion:    "pass a reader's key with --identity, --secret or --group, or publish the whole file again",
	fail.EndEncryption:      "if that is meant, pass --encrypt none",
	fail.AllowEmpty:         "if that is meant, pass --allow-empty",
	fail.GiveCertificate:    "pass it with --cert",
	fail.UseChecksum:        "publish with --crc32c, and give readers the root's hash",

	fail.MirrorFirst: "to change the signer, first take that version with 'flicd mirror', and then publish with --key",
	fail.MirrorLast:  "publish a new version there first, or take that one with 'flicd mirror'",
	fail.GiveItsKey:  "pass that key with --key; or, to change the signer, first take that version with 'flicd mirror'",

	fail.AllowSource:      "if it is yours, add it to limits.allow (--allow); or raise limits.rate (--rate)",
	fail.AllowForwarder:   "if it is your forwarder, add it to limits.allow (--allow)",
	fail.AvoidRate:        "use its tcp:// or quic:// address if it has one, or ask its operator to raise limits.rate",
	fail.RaiseConnections: "raise limits.connections",

	fail.GiveGroup:      "pass --group %s or its --group-key, or end the encryption with --encrypt none",
	fail.ExportGroup:    "get a new --group-key from its manager, who runs 'flicd group export'",
	fail.MoveGroups:     "keep groups' private keys elsewhere with --groups",
	fail.CreateGroup:    "make it with 'flicd group create'",
	fail.EditGroup:      "change it with 'flicd group add' or 'remove'",
	fail.ListGroup:      "'flicd group ls' lists them",
	fail.RenewGroup:     "add the manager's server with --via, or have the manager run 'flicd group renew'",
	fail.GiveManagerKey: "pass the manager's key pair with --key, or the --store that holds it",

	fail.GiveMetricsAddress: "pass --metrics, or set metrics.listen",
	fail.GiveForwarder:      "pass --forwarder, or set forwarders",

	fail.CheckStorePath:    "check --store, or publish something first",
	fail.ListStore:         "'flicd ls' shows what is",
	fail.VerifyStore:       "run 'flicd verify'",
	fail.FreeSpace:         "free some space, for instance with flicd rm and then flicd gc",
	fail.ExportCredentials: "set the variables that 'aws configure export-credentials --format env' prints, and unset AWS_PROFILE",
}

// Explain returns the message of err, and after it the advice for its remedy.
// Joined errors get a line each. Names are spelled as people type them.
func Explain(err error) string {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var plain, explained []string
		for _, part := range joined.Unwrap() {
			plain, explained = append(plain, part.Error()), append(explained, Explain(part))
		}
		if strings.Join(plain, "\n") == err.Error() {
			return strings.Join(explained, "\n")
		}
	}
	remedy, args := fail.RemedyOf(err)
	message, format := icn.Readable(err.Error()), advice[remedy]
	if format != "" {
		return message + "; " + fmt.Sprintf(format, args...)
	}
	return message
}
