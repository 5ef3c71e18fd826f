import sys

from gpcforge_cli.main import main

sys.exit(main())
