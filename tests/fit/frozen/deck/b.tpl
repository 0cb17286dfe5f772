ptf $
$ B        $
