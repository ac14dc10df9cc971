//go:build linux

package follow

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// TestUnit runs the template unit's command, with its folders moved under the test's own.
func TestUnit(t *testing.T) {
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.Write("site/index.html", []byte("hello"))
	o.publish("/site", "site", "--snapshot")
	o.Write("etc/flic/follow/web.conf", fmt.Appendf(nil, "NAME=/site\nOPTIONS='--via %s --trust %s.pub --delete'\n", o.via, o.key))

	unit := strings.NewReplacer("%i", "web", "/var/lib/", o.Path("var")+"/", "/etc/", o.Path("etc")+"/", "/usr/bin/flicget", rig.Binary(t, "flicget")).
		Replace(string(o.Read(rig.Root(t) + "/deploy/flicget@.service")))
	var script string
	for _, step := range [][2]string{{"StateDirectory=", "mkdir -p var/"}, {"Environment=", "export "}, {"EnvironmentFile=", ". "}, {"ExecStart=", "exec "}} {
		_, rest, _ := strings.Cut(unit, "\n"+step[0])
		value, _, _ := strings.Cut(rest, "\n")
		script += step[1] + value + "\n"
	}
	p := o.Start("sh", "-ec", script)
	o.awaitOutput(p, "1 added")
	wantExit(t, p.Stop(), 0, "")
	o.sh("cat var/flicget/web/current/index.html; test -d var/flicget/web/state/flic/roots", "hello")
}
