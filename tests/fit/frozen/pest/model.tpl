ptf ~
~ a                     ~ ~ b                     ~ ~ child                 ~ ~ c ~
