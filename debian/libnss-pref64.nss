hosts first pref64 [!UNAVAIL=return]
